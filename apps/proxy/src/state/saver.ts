import { Rerun } from './rerun.js'
import type { Store } from './store.js'

/** How long a caller waits for a store that hangs. */
export const PATIENCE_MS = 2000
const RETRY_MS = 1000

/** Saves the latest `snapshot`, one save at a time, and tries again until the store takes it. */
export class Saver<T> {
  private changes = 0
  private kept = 0
  private readonly saves = new Rerun(() => this.save())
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
    void this.saves.run()
  }

  /** Whether every change so far is kept. It waits for the saves under way, but not for long. */
  async saved(): Promise<boolean> {
    const { changes } = this
    await this.saves.runWithin(PATIENCE_MS)
    return this.kept >= changes
  }

  private async save(): Promise<void> {
    clearTimeout(this.retry)
    const { changes } = this
    if (this.isSaved || (await this.store.save(this.snapshot()))) this.kept = changes
    else this.retry = setTimeout(() => void this.saves.run(), RETRY_MS).unref()
  }
}
