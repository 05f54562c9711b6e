import type { SavedReport } from './report-file.js'

/** The report in a proxy's memory. */
export interface Gathered {
  /** How often this process has changed it. */
  readonly changes: number
  save(): SavedReport
  restore(saved: SavedReport): void
}

/** Keeps the report beyond the process. */
export interface ReportKeeper {
  /** What others add to is fetched before it is read. */
  readonly isShared: boolean
  load(): SavedReport | undefined
  /** Saves what is new, and takes in what others have saved. One at a time. Never rejects. */
  keep(report: Gathered): Promise<void>
}
