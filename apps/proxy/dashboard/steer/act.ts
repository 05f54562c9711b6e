import { call } from '../api/api.js'
import { refresh } from '../api/use-poll.js'
import { announce } from './toasts.js'

export interface Action {
  readonly method: 'PUT' | 'POST' | 'DELETE'
  readonly path: string
  readonly body?: object
  /** What to say once it is done. */
  readonly done: string
}

/** Makes a change and announces it. Rejects with the proxy's reason. */
export async function act({ method, path, body, done }: Action): Promise<void> {
  const { warning } = await call<{ warning?: string }>(path, method, body).finally(refresh)
  announce(warning ? { tone: 'warn', text: `${done} ${warning}` } : { tone: 'good', text: done })
}

/** For a button with no dialog in which to show a failure. */
export function actAtOnce(action: Action): void {
  act(action).catch((error: Error) => announce({ tone: 'bad', text: error.message }))
}
