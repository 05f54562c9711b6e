import { Worker } from 'node:worker_threads'
import type { ComparedAnswer } from '../compare/answer.js'
import { type Answers, compare } from '../compare/compare.js'
import { TOO_LARGE } from '../compare/content.js'
import { type Comparison, Incomparable, skipped } from '../compare/difference.js'
import type { Terms } from '../compare/terms.js'

/** The largest body, once decompressed, that is compared on the thread that serves clients. */
const MOST_INLINE_BYTES = 8 * 1024
/** And the most work. Even a small body can hold thousands of differences, or lists within unordered lists. */
const MOST_INLINE_STEPS = 5000
const LONGEST_MS = 10_000
const WORKER_HEAP_MB = 768

export interface Job {
  readonly answers: Answers
  readonly terms: Terms
}

interface Waiting {
  readonly job: Job
  readonly resolve: (comparison: Comparison) => void
}

/** Compares small answers at once, and others in a worker thread, one at a time. Its callers limit how many wait. */
export class Comparer {
  private worker: Worker | undefined
  private readonly waiting: Waiting[] = []
  private timer: NodeJS.Timeout | undefined

  compare(answers: Answers, terms: Terms): Comparison | Promise<Comparison> {
    const largest = Math.max(answers.legacy.body.length, answers.new.body.length, answers.repeat?.body.length ?? 0)
    // A regular expression can take any time at all on a short text.
    if (largest <= MOST_INLINE_BYTES && terms.rules.mask.length === 0) {
      let spent = 0
      const spend = (steps: number): void => {
        if ((spent += steps) > MOST_INLINE_STEPS) throw new Incomparable(TOO_LARGE)
      }
      const comparison = compare(answers, { ...terms, spend }, MOST_INLINE_BYTES)
      if (comparison.result !== 'skipped' || comparison.reason !== TOO_LARGE) return comparison
    }
    const { legacy, new: fresh, repeat } = answers
    const job = { answers: { legacy: alone(legacy), new: alone(fresh), repeat: repeat && alone(repeat) }, terms }
    return new Promise((resolve) => this.post({ job, resolve }))
  }

  private post(entry: Waiting): void {
    this.worker ??= this.startWorker()
    this.worker.postMessage(entry.job)
    if (this.waiting.push(entry) === 1) this.timeFirst()
  }

  private startWorker(): Worker {
    const resourceLimits = { maxOldGenerationSizeMb: WORKER_HEAP_MB }
    const worker = new Worker(new URL('./compare-worker.js', import.meta.url), { resourceLimits })
    worker.on('message', (comparison: Comparison) => worker === this.worker && this.finishFirst(comparison))
    worker.on('error', () => worker === this.worker && this.giveUpFirst('comparison_failed'))
    // While there is work, the timer keeps the process alive.
    worker.unref()
    return worker
  }

  private timeFirst(): void {
    this.timer = setTimeout(() => this.giveUpFirst('comparison_too_slow'), LONGEST_MS)
  }

  private finishFirst(comparison: Comparison): void {
    clearTimeout(this.timer)
    this.waiting.shift()?.resolve(comparison)
    if (this.waiting.length > 0) this.timeFirst()
  }

  /** The jobs behind it go to a new worker. */
  private giveUpFirst(reason: string): void {
    void this.worker?.terminate()
    this.worker = undefined
    const behind = this.waiting.splice(1)
    this.finishFirst(skipped(reason))
    for (const entry of behind) this.post(entry)
  }
}

/** A view is sent with all the memory behind it, which for a small body is a whole read buffer. */
function alone({ status, headers, body }: ComparedAnswer): ComparedAnswer {
  const isView = body.length < body.buffer.byteLength
  return { status, headers, body: isView ? Buffer.from(new Uint8Array(body).buffer) : body }
}
