// A browser may refuse storage, as it does in a sandboxed frame. The value then lasts as long as the page.

export interface Stored {
  get(): string | null
  set(value: string | null): void
}

export function stored(place: 'localStorage' | 'sessionStorage', key: string): Stored {
  const attempt = <T>(use: (storage: Storage) => T): T | null => {
    try {
      return use(window[place])
    } catch {
      return null
    }
  }
  let known = attempt((storage) => storage.getItem(key))
  return {
    get: () => known,
    set(value) {
      known = value
      attempt((storage) => (value === null ? storage.removeItem(key) : storage.setItem(key, value)))
    },
  }
}
