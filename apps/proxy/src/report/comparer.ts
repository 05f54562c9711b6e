import { Worker } from 'node:worker_threads'
import type { ComparedAnswer } from '../compare/answer.js'
import { type Answers, compare } from '../compare/compare.js'
import { TOO_LARGE } from '../compare/content.js'
import { type Comparison, skipped } from '../compare/difference.js'
import type { Terms } from '../compare/terms.js'

/** The largest body, once decompressed, that is compared on the thread that serves clients. */
const MOST_INLINE_BYTES = 8 * 1024
const LONGEST_MS = 10_000
const WORKER_HEAP_MB = 768

export interface Job {
  readonly answers: Answers
  readonly terms: Terms
}

/** Compares small answers at once, and others in a worker thread, one at a time. Its callers limit how many wait. */
export class Comparer {
  private worker: Worker | undefined
  private last: Promise<unknown> = Promise.resolve()

  compare(answers: Answers, terms: Terms): Comparison | Promise<Comparison> {
    const largest = Math.max(answers.legacy.body.length, answers.new.body.length, answers.repeat?.body.length ?? 0)
    // A regular expression can take any time at all on a short text.
    if (largest <= MOST_INLINE_BYTES && terms.rules.mask.length === 0) {
      const comparison = compare(answers, terms, MOST_INLINE_BYTES)
      if (comparison.result !== 'skipped' || comparison.reason !== TOO_LARGE) return comparison
    }
    const turn = this.last.then(() => this.inWorker({ answers, terms }))
    this.last = turn
    return turn
  }

  private inWorker({ answers, terms }: Job): Promise<Comparison> {
    const resourceLimits = { maxOldGenerationSizeMb: WORKER_HEAP_MB }
    const worker = (this.worker ??= new Worker(new URL('./compare-worker.js', import.meta.url), { resourceLimits }))
    return new Promise((resolve) => {
      const finish = (comparison: Comparison): void => {
        clearTimeout(timer)
        worker.off('message', finish).off('error', onError).unref()
        resolve(comparison)
      }
      const giveUp = (reason: string): void => {
        this.worker = undefined
        void worker.on('error', () => {}).terminate()
        finish(skipped(reason))
      }
      const onError = (): void => giveUp('comparison_failed')
      const timer = setTimeout(giveUp, LONGEST_MS, 'comparison_too_slow')
      const { legacy, new: fresh, repeat } = answers
      const job: Job = { answers: { legacy: alone(legacy), new: alone(fresh), repeat: repeat && alone(repeat) }, terms }
      worker.on('message', finish).on('error', onError).postMessage(job)
    })
  }
}

/** A view is sent with all the memory behind it, which for a small body is a whole read buffer. */
function alone({ status, headers, body }: ComparedAnswer): ComparedAnswer {
  const isView = body.length < body.buffer.byteLength
  return { status, headers, body: isView ? Buffer.from(new Uint8Array(body).buffer) : body }
}
