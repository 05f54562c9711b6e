import { useEffect, useState } from 'preact/hooks'

export interface Place {
  readonly page: 'routes' | 'coverage' | 'history'
  readonly route: string | undefined
}

export const routeLink = (name: string): string => `#/routes/${name}`

/** What the address names after its `#`, so that a route can be linked to. */
export function usePlace(): Place {
  const [hash, setHash] = useState(location.hash)
  useEffect(() => {
    const follow = (): void => setHash(location.hash)
    addEventListener('hashchange', follow)
    follow()
    return () => removeEventListener('hashchange', follow)
  }, [])
  const [, page, route] = hash.split('/')
  return { page: page === 'coverage' || page === 'history' ? page : 'routes', route: route || undefined }
}
