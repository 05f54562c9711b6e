import type { Database, Key } from 'lmdb'
import { blankExpired, holdsExpired } from './cells.js'
import type { Tables } from './tables.js'

const RECORDS_A_STEP = 500

/** Each call visits the next records of a table, and starts over at its end. */
function walker<V, K extends Key>(table: Database<V, K>, visit: (key: K, value: V, now: number) => void) {
  let start: K | undefined
  return (now: number): void => {
    const records = [...table.getRange({ start, limit: RECORDS_A_STEP + 1 })]
    start = records[RECORDS_A_STEP]?.key
    for (const { key, value } of records) visit(key, value, now)
  }
}

/** Reads already skip what has expired. Each call of the result takes some more of it out of the file. */
export function sweeper({ root, profiles, history }: Tables): (now: number) => Promise<void> {
  const sweepProfiles = walker(profiles, (key, record, now) => {
    if (holdsExpired(record.cells, now)) profiles.putSync(key, { ...record, cells: blankExpired(record.cells, now) })
  })
  const sweepHistory = walker(history, (key, cells, now) => {
    if (!holdsExpired(cells, now)) return
    const left = blankExpired(cells, now)
    if (left.some(([, value]) => value !== null)) history.putSync(key, left)
    else history.removeSync(key)
  })
  return (now) =>
    root.transaction(() => {
      sweepProfiles(now)
      sweepHistory(now)
    })
}
