import { invalid } from './failure.js'
import type { Change } from './store.js'

export const MOST_KEYS = 1000
export const MOST_KEY_BYTES = 1024
export const MOST_VALUE_BYTES = 65_535
export const MOST_WRITE_BYTES = 2 ** 20
/** A write stamped further ahead would hide the writes that come after it. */
export const MOST_MICROSECONDS_AHEAD = 60e6

/** Refuses a change that is over a limit, or that a database would alter in silence. */
export function checkChange({ attributes, removed }: Change): void {
  if (attributes.size + removed.length > MOST_KEYS) throw invalid('attributes', `has more than ${MOST_KEYS} keys`)
  let bytes = 0
  for (const key of removed) bytes += measure(key, key, 'key', MOST_KEY_BYTES)
  for (const [key, value] of attributes) {
    bytes += measure(key, key, 'key', MOST_KEY_BYTES) + measure(key, value, 'value', MOST_VALUE_BYTES)
  }
  if (bytes > MOST_WRITE_BYTES) throw invalid('attributes', `holds more than ${MOST_WRITE_BYTES} bytes`)
}

function measure(key: string, text: string, part: 'key' | 'value', mostBytes: number): number {
  const bytes = Buffer.byteLength(text)
  if (bytes <= mostBytes && text.isWellFormed()) return bytes
  throw invalid(
    `attributes.${key.slice(0, 100).toWellFormed()}`,
    bytes > mostBytes ? `has a ${part} of more than ${mostBytes} bytes` : `has half a surrogate pair in its ${part}`,
  )
}
