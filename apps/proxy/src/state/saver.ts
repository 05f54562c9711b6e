import { setTimeout as sleep } from 'node:timers/promises'
import type { Store } from './store.js'

/** How long a caller waits for a disk that hangs. */
const PATIENCE_MS = 2000
const RETRY_MS = 1000

/** Saves the latest `snapshot`, one save at a time, and tries again until the store takes it. */
export class Saver<T> {
  private changes = 0
  private kept = 0
  private last: Promise<void> = Promise.resolve()
  private waiting = false
  private retry: NodeJS.Timeout | undefined

  constructor(
    private readonly store: Store<T>,
    private readonly snapshot: () => T,
  ) {}

  get isSaved(): boolean {
    return this.kept === this.changes
  }

  changed(): void {
    this.changes++
    this.enqueue()
  }

  /** Whether every change so far is kept. It waits for the saves under way, but not for long. */
  async saved(): Promise<boolean> {
    const { changes } = this
    if (!this.isSaved) this.enqueue()
    await Promise.race([this.last, sleep(PATIENCE_MS, undefined, { ref: false })])
    return this.kept >= changes
  }

  private enqueue(): void {
    if (this.waiting) return
    this.waiting = true
    this.last = this.last.then(async () => {
      this.waiting = false
      clearTimeout(this.retry)
      const { changes } = this
      if (this.isSaved || (await this.store.save(this.snapshot()))) this.kept = changes
      else this.retry = setTimeout(() => this.enqueue(), RETRY_MS).unref()
    })
  }
}
