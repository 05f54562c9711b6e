import { InputError } from '#service/input-error.js'
import type { Profiles } from '../store/profiles.js'
import { type Position, advance } from './checkpoint.js'
import { type Pace, Pool } from './pool.js'
import type { Reject, SourceRecord } from './records.js'

const ROWS_A_CHECKPOINT = 2000

export interface Tally {
  imported: number
  /** Stored by the run that this one resumes. */
  resumed: number
  rejected: number
}

export interface ImportJob extends Pace {
  readonly resumeFrom?: Position | undefined
  readonly onReject: (reject: Reject) => void
  readonly onProgress?: (stored: Position, tally: Readonly<Tally>) => void
}

/** Writes each record with its own time, so that neither their order nor a second run changes the result. */
export async function importRecords(
  records: AsyncIterable<SourceRecord>,
  profiles: Profiles,
  job: ImportJob,
): Promise<Tally> {
  const pool = new Pool(job)
  const tally = { imported: 0, resumed: 0, rejected: 0 }
  let { resumeFrom } = job
  let position: Position = { line: 0, checksum: 0 }
  let reported: Promise<unknown> = Promise.resolve()
  try {
    for await (const record of records) {
      if ('reason' in record) {
        tally.rejected++
        job.onReject(record)
        continue
      }
      const { line, write } = record
      position = advance(position, line, write)
      if (resumeFrom) {
        tally.resumed++
        if (line < resumeFrom.line) continue
        if (position.checksum !== resumeFrom.checksum) break
        resumeFrom = undefined
        continue
      }
      await pool.add(() => profiles.write(write, write.time))
      if (++tally.imported % ROWS_A_CHECKPOINT === 0) {
        await reported
        const reached = position
        reported = pool.finished().then(() => job.onProgress?.(reached, tally))
        // Its error is thrown where it is next awaited.
        reported.catch(() => {})
      }
    }
  } finally {
    await Promise.allSettled([reported, pool.finished()])
  }
  await Promise.all([reported, pool.finished()])
  if (!resumeFrom) return tally
  throw new InputError(
    `the input or the options differ from the checkpoint's by line ${resumeFrom.line}; run without --resume`,
  )
}
