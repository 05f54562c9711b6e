import { setTimeout as sleep } from 'node:timers/promises'
import { isPassing } from '../store/failure.js'

const [SHORTEST_PAUSE_MS, LONGEST_PAUSE_MS] = [50, 2000]

export interface Pace {
  /** How many store operations may be under way. */
  readonly concurrency: number
  /** How long one of them is tried again while the store is away. */
  readonly waitMs: number
}

export async function retrying<T>(waitMs: number, attempt: () => Promise<T>): Promise<T> {
  const deadline = performance.now() + waitMs
  for (let pause = SHORTEST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    try {
      return await attempt()
    } catch (error) {
      if (!isPassing(error) || performance.now() + pause > deadline) throw error
    }
    await sleep(pause)
  }
}

/** Runs idempotent tasks side by side. After one has failed for good, every call throws its error. */
export class Pool {
  private readonly running = new Set<Promise<void>>()
  private failure: { readonly error: unknown } | undefined
  private wake: (() => void) | undefined

  constructor(private readonly pace: Pace) {}

  /** Resolves once the task has begun. One caller at a time. */
  async add(task: () => Promise<void>): Promise<void> {
    if (this.running.size >= this.pace.concurrency) await new Promise<void>((resolve) => (this.wake = resolve))
    if (this.failure) throw this.failure.error
    const end = (): void => {
      this.running.delete(run)
      this.wake?.()
      this.wake = undefined
    }
    const run: Promise<void> = retrying(this.pace.waitMs, task).then(end, (error: unknown) => {
      this.failure ??= { error }
      end()
    })
    this.running.add(run)
  }

  /** Resolves once every task that was added so far has succeeded. */
  async finished(): Promise<void> {
    await Promise.all(this.running)
    if (this.failure) throw this.failure.error
  }
}
