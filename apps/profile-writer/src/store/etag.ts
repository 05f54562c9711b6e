import { createHash } from 'node:crypto'
import type { Profile } from './store.js'

/** From the content as well as the version: a late write or an expiry changes the one and not the other. */
export function etagOf({ version, attributes }: Profile): string {
  const pairs = [...attributes].sort(([one], [other]) => (one < other ? -1 : 1))
  const digest = createHash('sha256').update(JSON.stringify([version, pairs]))
  return `"${digest.digest('base64url').slice(0, 27)}"`
}
