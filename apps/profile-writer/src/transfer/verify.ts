import type { Profiles } from '../store/profiles.js'
import type { Profile, Write } from '../store/store.js'
import { type Pace, Pool } from './pool.js'
import type { SourceRecord } from './records.js'

/** Beyond this, findings are only counted. */
export const MOST_FINDINGS = 100_000

/** `newer` differs too, but the profile was written after the row's time. */
export type FindingKind = 'missing' | 'differing' | 'newer' | 'unreadable'

export interface Finding {
  readonly line: number
  readonly kind: FindingKind
  readonly user_id?: string
  /** Values are left out: they are users' data, and the row is at hand. */
  keys?: string[]
  readonly reason?: string
}

export interface Verdict {
  readonly counts: Record<FindingKind | 'rows', number>
  readonly findings: Finding[]
}

export interface VerifyJob extends Pace {
  readonly records: AsyncIterable<SourceRecord>
  /** The same records once more, where the input allows it. */
  readonly again: (() => Promise<AsyncIterable<SourceRecord>>) | undefined
}

function compare(line: number, write: Write, profile: Profile | undefined): Finding | undefined {
  if (!profile) return { line, kind: 'missing', user_id: write.userId }
  const keys = [...write.attributes].filter(([key, value]) => profile.attributes.get(key) !== value).map(([key]) => key)
  if (keys.length === 0) return undefined
  return { line, kind: profile.version > write.time ? 'newer' : 'differing', user_id: write.userId, keys }
}

/** Checks that every attribute of every row is stored. A profile may hold more, as after an import. */
export async function verifyRecords(profiles: Profiles, job: VerifyJob): Promise<Verdict> {
  const counts = { rows: 0, missing: 0, differing: 0, newer: 0, unreadable: 0 }
  const findings: Finding[] = []
  const outdated = new Map<string, { finding: Finding; time: number }[]>()
  const found = (finding: Finding, time = 0): void => {
    counts[finding.kind]++
    if (findings.length >= MOST_FINDINGS) return
    findings.push(finding)
    if (finding.kind !== 'newer') return
    if (!outdated.get(finding.user_id!)?.push({ finding, time })) outdated.set(finding.user_id!, [{ finding, time }])
  }

  const pool = new Pool(job)
  for await (const record of job.records) {
    counts.rows++
    if ('reason' in record) found({ line: record.line, kind: 'unreadable', reason: record.reason })
    else {
      await pool.add(async () => {
        const finding = compare(record.line, record.write, await profiles.read(record.write.userId))
        if (finding) found(finding, record.write.time)
      })
    }
  }
  await pool.finished()

  // A value that a later row of the same input overwrites is rightly gone.
  for await (const record of outdated.size > 0 && job.again ? await job.again() : []) {
    if ('reason' in record) continue
    for (const { finding, time } of outdated.get(record.write.userId) ?? []) {
      if (record.write.time > time) finding.keys = finding.keys?.filter((key) => !record.write.attributes.has(key))
    }
  }
  const left = findings.filter(({ keys }) => keys?.length !== 0)
  counts.newer -= findings.length - left.length
  return { counts, findings: left.sort((one, other) => one.line - other.line) }
}
