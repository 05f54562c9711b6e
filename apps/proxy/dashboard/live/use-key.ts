import { useLayoutEffect } from 'preact/hooks'

/** A shortcut of one key, which rests while a field or a dialog has the keyboard. */
export function useKey(key: string, act: () => void): void {
  useLayoutEffect(() => {
    function listen(event: KeyboardEvent): void {
      if (event.key !== key || event.ctrlKey || event.metaKey || event.altKey) return
      if (document.querySelector('dialog[open], input:focus')) return
      event.preventDefault()
      act()
    }
    addEventListener('keydown', listen)
    return () => removeEventListener('keydown', listen)
  })
}
