import { useEffect, useState } from 'preact/hooks'
import { type ApiError, call } from './api.js'

const EVERY_MS = 2000
/** The title of a tab in the background still shows the mode. */
const HIDDEN_EVERY_MS = 15_000
const REFRESH = 'strangler-refresh'

export interface Polled<T> {
  /** The last good answer, which stays through an error. */
  readonly data?: T
  readonly time?: number
  readonly error?: ApiError
}

/** Makes every poll ask again at once. */
export function refresh(): void {
  document.dispatchEvent(new Event(REFRESH))
}

/** Asks for `path` again and again. */
export function usePoll<T>(path: string): Polled<T> {
  const [state, setState] = useState<Polled<T> & { path?: string }>({})
  useEffect(() => {
    let timer: number | undefined
    let latest = 0

    async function ask(): Promise<void> {
      clearTimeout(timer)
      const turn = ++latest
      const outcome = await call<T>(path).then(
        (data): Polled<T> => ({ data, time: Date.now(), error: undefined }),
        (error: ApiError): Polled<T> => ({ error }),
      )
      // An answer from before a change must not overwrite one from after it.
      if (turn !== latest) return
      setState((known) => ({ ...(known.path === path && known), ...outcome, path }))
      timer = window.setTimeout(askNow, document.hidden ? HIDDEN_EVERY_MS : EVERY_MS)
    }
    const askNow = (): void => void ask()

    const events = [REFRESH, 'visibilitychange']
    for (const event of events) document.addEventListener(event, askNow)
    askNow()
    return () => {
      latest++
      clearTimeout(timer)
      for (const event of events) document.removeEventListener(event, askNow)
    }
  }, [path])
  return state.path === path ? state : {}
}
