import { setTimeout as sleep } from 'node:timers/promises'
import { Breaker } from '../forward/breaker.js'
import type { Attempt } from './delivery.js'
import type { Journal } from './journal.js'
import type { Entry } from './write.js'

const FIRST_REST_MS = 100
const LONGEST_REST_MS = 10_000
/** Users whose back-off is remembered. Beyond this the oldest is forgotten, and the breaker alone slows it. */
const MOST_RESTING = 10_000
/** Users looked at in one go, so that a long backlog does not hold up requests. */
const MOST_SCANNED = 256

export interface CourierParts {
  readonly journal: Journal
  readonly deliver: (entry: Entry, isRetry: boolean) => Promise<Attempt>
  readonly concurrency: number
  readonly now: () => number
  readonly random: () => number
}

/** Brings one backend its pending writes: users side by side, and each user's one after another. */
export class Courier {
  private readonly running = new Map<string, Promise<Attempt>>()
  private readonly resting = new Map<string, { readonly failures: number; readonly until: number }>()
  private readonly breaker: Breaker
  private sending = 0
  /** Goes round the users, so that each gets a turn. */
  private cursor = ''
  private othersWait = false
  private stopped = false

  constructor(
    private readonly backend: string,
    private readonly parts: CourierParts,
  ) {
    this.breaker = new Breaker(parts.now)
  }

  /** Starts on a user's writes now, if there is room. */
  offer(lane: string): void {
    if (this.stopped || this.running.has(lane) || this.rests(lane)) return
    if (this.sending >= this.parts.concurrency) this.othersWait = true
    else if (this.breaker.allows()) void this.start(lane)
  }

  /** Fills the free room with waiting users. */
  scan(): void {
    this.othersWait = true
    let wraps = this.cursor === '' ? 1 : 0
    for (let seen = 0; seen < MOST_SCANNED && this.sending < this.parts.concurrency && !this.stopped; seen++) {
      const lane = this.parts.journal.laneAfter(this.backend, this.cursor)
      if (lane !== undefined && !this.running.has(lane) && !this.rests(lane)) {
        if (!this.breaker.allows()) return
        void this.start(lane)
      }
      this.cursor = lane ?? ''
      if (lane === undefined && ++wraps > 1) return void (this.othersWait = false)
    }
  }

  /** Delivers all of a user's writes at once, for a request that waits. */
  async catchUp(lane: string, deadline: number): Promise<'done' | 'unreachable' | 'late'> {
    const { journal, now } = this.parts
    for (let pause = FIRST_REST_MS; journal.first(this.backend, lane);) {
      if (now() >= deadline) return 'late'
      const attempt = await before(deadline - now(), this.running.get(lane) ?? this.start(lane))
      if (!attempt) return 'late'
      if (attempt.result !== 'failed') continue
      if (attempt.unreachable) return 'unreachable'
      await sleep(Math.min(Math.max(pause, attempt.retryAfter), deadline - now()))
      pause *= 2
    }
    return 'done'
  }

  /** Starts no more by itself, and waits for the deliveries in flight. */
  async stop(): Promise<void> {
    this.stopped = true
    while (this.running.size > 0) await Promise.all(this.running.values())
  }

  private rests(lane: string): boolean {
    return (this.resting.get(lane)?.until ?? 0) > this.parts.now()
  }

  private start(lane: string): Promise<Attempt> | undefined {
    const entry = this.parts.journal.first(this.backend, lane)
    if (!entry) return undefined
    const run = this.carry(entry).then((attempt) => {
      this.running.delete(lane)
      if (attempt.result === 'failed') this.rest(lane, attempt.retryAfter)
      else {
        this.resting.delete(lane)
        this.offer(lane)
      }
      return attempt
    })
    this.running.set(lane, run)
    return run
  }

  /** The write stays the user's first until its removal is on the disk: after a crash it could else undo a newer one. */
  private async carry(entry: Entry): Promise<Attempt> {
    const { journal, deliver } = this.parts
    this.sending++
    const attempt = await deliver(entry, this.resting.has(entry.write.lane))
    this.sending--
    if (attempt.result === 'failed') this.breaker.failed()
    else this.breaker.succeeded()
    if (this.othersWait) this.scan()
    try {
      if (attempt.result === 'delivered') await journal.delivered(entry)
      else if (attempt.result === 'refused') await journal.park(entry, attempt.reason)
      return attempt
    } catch {
      // The journal reports its own failure. The write goes out again later.
      return { result: 'failed', unreachable: false, retryAfter: LONGEST_REST_MS }
    }
  }

  private rest(lane: string, atLeast: number): void {
    const failures = (this.resting.get(lane)?.failures ?? 0) + 1
    const backOff = Math.min(FIRST_REST_MS * 2 ** failures, LONGEST_REST_MS) * (0.5 + this.parts.random() / 2)
    this.resting.delete(lane)
    this.resting.set(lane, { failures, until: this.parts.now() + Math.max(backOff, atLeast) })
    if (this.resting.size > MOST_RESTING) this.resting.delete(this.resting.keys().next().value!)
  }
}

/** Undefined if the time passes first. */
function before<T>(milliseconds: number, work: Promise<T> | undefined): Promise<T | undefined> {
  let timer: NodeJS.Timeout
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(resolve, milliseconds, undefined)))
  return Promise.race([work, late]).finally(() => clearTimeout(timer))
}
