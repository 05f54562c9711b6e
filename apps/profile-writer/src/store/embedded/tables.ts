import { mkdirSync } from 'node:fs'
import { type Database, type RootDatabase, open } from 'lmdb'
import { InputError, messageOf } from '#service/input-error.js'
import type { HistoryRecord, ProfileRecord } from './records.js'

const FORMAT = '1'

export interface Tables {
  readonly root: RootDatabase
  readonly meta: Database<string, 'format' | 'secret'>
  readonly profiles: Database<ProfileRecord, string>
  readonly history: Database<HistoryRecord, [userId: string, millisecond: number]>
  /** When each candidate was noted. */
  readonly lookup: Database<number, [digest: string, userId: string]>
}

export function openTables(dir: string): Tables {
  let root: RootDatabase
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 })
    // Without overlappingSync a commit resolves only once it is on the disk. With eventTurnBatching a failed
    // commit rejects a promise that nobody holds, which ends the process.
    root = open({ path: dir, noSubdir: false, overlappingSync: false, eventTurnBatching: false })
  } catch (error) {
    throw new InputError(`DATA_DIR: cannot open ${dir}: ${messageOf(error)}`)
  }
  const meta: Tables['meta'] = root.openDB('meta', { encoding: 'json' })
  const format = meta.get('format')
  if (format === undefined) meta.putSync('format', FORMAT)
  else if (format !== FORMAT) {
    throw new InputError(`DATA_DIR: ${dir} has format ${format}, and this release reads ${FORMAT}; use a newer release`)
  }
  return {
    root,
    meta,
    profiles: root.openDB('profiles', { encoding: 'json' }),
    history: root.openDB('history', { encoding: 'json' }),
    lookup: root.openDB('lookup', { encoding: 'json' }),
  }
}
