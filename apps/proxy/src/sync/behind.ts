import type { Logger } from '#service/logger.js'
import type { Journal } from './journal.js'
import type { Behind } from './standing.js'

const REASONS = {
  mode_legacy: 'legacy took writes in mode legacy',
  journal_too_large: 'legacy took a write that was too large to journal',
  journal_full: 'legacy took a write while the journal was full',
  journal_away: 'a backend took a write while the journal could not be written',
}

export type BehindReason = keyof typeof REASONS

/** The routes that are behind. A mark holds at once, and reaches the disk as soon as the journal takes it. */
export class BehindMarks {
  private marks = new Map<string, Behind>()
  private journal: Journal | undefined
  private unsaved = false
  private saving: Promise<void> | undefined

  constructor(private readonly log: Logger) {}

  keepIn(journal: Journal): void {
    this.journal = journal
    this.marks = new Map([...this.marks, ...journal.behindMarks()])
  }

  of(route: string): Behind | null {
    return this.marks.get(route) ?? null
  }

  routes(): Iterable<string> {
    return this.marks.keys()
  }

  /** Never rejects. */
  async mark(route: string, why: BehindReason): Promise<void> {
    if (this.marks.has(route)) return this.saving
    this.marks.set(route, { since: new Date().toISOString(), reason: REASONS[why] })
    this.log.warn({ route, reason: REASONS[why] }, 'the route is behind: backfill, then run "strangler sync clear"')
    this.unsaved = true
    await this.save()
  }

  async clear(route: string): Promise<void> {
    if (!this.marks.delete(route)) return
    this.log.info({ route }, 'the route is no longer marked as behind')
    this.unsaved = true
    await this.save()
  }

  /** Saves what is not saved yet. Never rejects. */
  async save(): Promise<void> {
    if (!this.unsaved || !this.journal) return
    this.unsaved = false
    await (this.saving = this.journal.saveBehindMarks(this.marks).catch(() => void (this.unsaved = true)))
  }
}
