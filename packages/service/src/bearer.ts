import { hash, timingSafeEqual } from 'node:crypto'

/** Whether an Authorization header bears the token, in constant time. */
export function bearsToken(authorization: string | undefined, token: string): boolean {
  const [, given = ''] = /^bearer +(.+)$/i.exec(authorization ?? '') ?? []
  // Hashed first, so that the comparison does not show the token's length either.
  return timingSafeEqual(hash('sha256', given, 'buffer'), hash('sha256', token, 'buffer'))
}
