import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'

interface Toast {
  readonly tone: 'good' | 'warn' | 'bad'
  readonly text: string
}

const SHOWN_MS = 5000
let show: ((toast: Toast) => void) | undefined

export const announce = (toast: Toast): void => show?.(toast)

/** Says what came of the last action. Bad news stays until it is dismissed. */
export function Toasts(): VNode {
  const [toast, setToast] = useState<Toast>()
  show = setToast
  useEffect(() => {
    const timer = toast?.tone === 'good' ? setTimeout(() => setToast(undefined), SHOWN_MS) : undefined
    return () => clearTimeout(timer)
  }, [toast])
  return (
    <div class="toasts" role="status">
      {toast && (
        <p class={`notice ${toast.tone}`}>
          {toast.text}
          <button class="ghost" onClick={() => setToast(undefined)}>
            Dismiss
          </button>
        </p>
      )}
    </div>
  )
}
