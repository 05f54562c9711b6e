import { invalid } from '../store/failure.js'
import { MOST_MICROSECONDS_AHEAD, checkChange } from '../store/limits.js'
import type { Write } from '../store/store.js'
import { membersOf } from './json.js'
import { FORMAT_COLUMN, type Layout } from './layout.js'
import type { TimeReader } from './times.js'

export const EXPORT_FORMAT = 1
/** The one line of an empty store in JSON Lines. An input of no bytes is refused: a failed command leaves that. */
export const EMPTY_EXPORT = JSON.stringify({ [FORMAT_COLUMN]: EXPORT_FORMAT })

/** Also as MySQL's HEX() prints a binary UUID, and in braces. */
const UUID = /^(?:0x|\{)?([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})\}?$/

export interface RowContext {
  readonly times: TimeReader
  /** Microseconds since 1970. */
  readonly now: () => number
  readonly keepEmpty: boolean
}

/** A null cell is an attribute that the row does not have: an import removes nothing. */
export function toWrite(cells: readonly (string | null)[], layout: Layout, context: RowContext): Write {
  const cell = (at: number): string => cells[at] ?? ''
  const name = (at: number): string => layout.names[at] ?? ''
  if (layout.format >= 0 && Number(cell(layout.format)) !== EXPORT_FORMAT) {
    throw invalid(FORMAT_COLUMN, `is not ${EXPORT_FORMAT}; use the release that wrote this export`)
  }
  const parts = UUID.exec(cell(layout.user).trim().toLowerCase())
  if (!parts) throw invalid(name(layout.user), `${JSON.stringify(cell(layout.user).slice(0, 60))} is not a UUID`)
  const time = context.times.read(cell(layout.time), name(layout.time))
  if (time - context.now() > MOST_MICROSECONDS_AHEAD) {
    throw invalid(name(layout.time), 'is in the future, and would hide live writes; check --timezone')
  }

  const attributes = new Map<string, string>()
  if (cell(layout.json).trim()) {
    for (const [key, value] of membersOf(cell(layout.json), name(layout.json))) {
      if (value !== null) attributes.set(key, value)
    }
  }
  for (const [key, at] of layout.attributes) {
    if (cells[at] !== null && (context.keepEmpty || cell(at) !== '')) attributes.set(key, cell(at))
  }
  if (layout.key >= 0 && cells[layout.value] !== null) {
    if (cell(layout.key) === '') throw invalid(name(layout.key), 'is empty')
    attributes.set(cell(layout.key), cell(layout.value))
  }
  const write: Write = { kind: 'merge', userId: parts.slice(1).join('-'), attributes, removed: [], ttlSeconds: 0, time }
  checkChange(write)
  return write
}
