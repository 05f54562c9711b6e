import { setTimeout as sleep } from 'node:timers/promises'
import { Breaker } from '../forward/breaker.js'
import type { Claim, Journal } from '../journal/journal.js'
import type { Entry } from '../journal/write.js'
import type { Attempt } from './delivery.js'

const FIRST_REST_MS = 100
const LONGEST_REST_MS = 10_000
/** Users whose back-off is remembered. Beyond this the oldest is forgotten, and the breaker alone slows it. */
const MOST_RESTING = 10_000
/** Users looked at in one go, so that a long backlog does not hold up requests. */
const MOST_SCANNED = 256
/** How often a request that waits asks whether another replica has finished a delivery. */
const POLL_MS = 10

export interface CourierParts {
  readonly journal: Journal
  readonly deliver: (entry: Entry, isRetry: boolean) => Promise<Attempt>
  readonly concurrency: number
  readonly now: () => number
  readonly random: () => number
}

/** What came of one go at a lane. `taken` means that another replica has it, or that the journal is away. */
type Trip = { readonly result: 'empty' | 'more' | 'taken' } | Extract<Attempt, { result: 'failed' }>

/** Brings one backend its pending writes: users side by side, and each user's one after another. */
export class Courier {
  private readonly running = new Map<string, Promise<Trip>>()
  private readonly resting = new Map<string, { readonly failures: number; readonly until: number }>()
  private readonly breaker: Breaker
  private sending = 0
  /** Goes round the users, so that each gets a turn: `queue` is the rest of the page that ends at `cursor`. */
  private cursor = ''
  private queue: string[] = []
  private isPaging = false
  private stopped = false

  constructor(
    private readonly backend: string,
    private readonly parts: CourierParts,
  ) {
    this.breaker = new Breaker(parts.now)
  }

  /** Starts on a user's writes now, if there is room. Else a scan finds them. */
  offer(lane: string): void {
    if (this.hasRoom && this.isDue(lane) && this.breaker.allows()) void this.start(lane, false)
  }

  /** Fills the free room with waiting users. */
  async scan(): Promise<void> {
    if (this.queue.length === 0 && this.hasRoom && !this.isPaging) {
      this.isPaging = true
      const { lanes, last } = await this.parts.journal.lanesAfter(this.backend, this.cursor, MOST_SCANNED)
      this.isPaging = false
      this.cursor = last
      this.queue = lanes.reverse()
    }
    while (this.queue.length > 0 && this.hasRoom) {
      if (!this.isDue(this.queue.at(-1)!)) this.queue.pop()
      else if (this.breaker.allows()) void this.start(this.queue.pop()!, false)
      else return
    }
  }

  /** Delivers all of a user's writes at once, for a request that waits. */
  async catchUp(lane: string, deadline: number): Promise<'done' | 'unreachable' | 'late'> {
    const { now } = this.parts
    for (let pause = FIRST_REST_MS; now() < deadline;) {
      const trip = await before(deadline - now(), this.running.get(lane) ?? this.start(lane, true))
      if (!trip) break
      if (trip.result === 'empty') return 'done'
      if (trip.result === 'taken') await sleep(POLL_MS)
      if (trip.result !== 'failed') continue
      if (trip.unreachable) return 'unreachable'
      await sleep(Math.min(Math.max(pause, trip.retryAfter), deadline - now()))
      pause *= 2
    }
    return 'late'
  }

  /** Starts no more by itself, and waits for the deliveries in flight. */
  async stop(): Promise<void> {
    this.stopped = true
    while (this.running.size > 0) await Promise.all(this.running.values())
  }

  private get hasRoom(): boolean {
    return !this.stopped && this.sending < this.parts.concurrency
  }

  private isDue(lane: string): boolean {
    return !this.running.has(lane) && (this.resting.get(lane)?.until ?? 0) <= this.parts.now()
  }

  private start(lane: string, isUrgent: boolean): Promise<Trip> {
    const run = this.carry(lane, isUrgent).then((trip) => {
      this.running.delete(lane)
      if (trip.result === 'more') this.offer(lane)
      return trip
    })
    this.running.set(lane, run)
    return run
  }

  private async carry(lane: string, isUrgent: boolean): Promise<Trip> {
    const { journal, deliver } = this.parts
    this.sending++
    const claim = await journal.claim(this.backend, lane, isUrgent)
    if (typeof claim === 'string') {
      this.sending--
      if (claim === 'empty') this.resting.delete(lane)
      if (this.queue.length > 0) void this.scan()
      return { result: claim }
    }
    const attempt = await deliver(claim.entry, this.resting.has(lane))
    const wasFull = this.sending-- >= this.parts.concurrency
    if (attempt.result === 'failed') this.breaker.failed()
    else this.breaker.succeeded()
    if (wasFull || this.queue.length > 0 || this.cursor) void this.scan()
    const trip = attempt.result === 'failed' ? attempt : await settle(claim, attempt)
    if (trip.result === 'failed') claim.giveBack(this.rest(lane, trip.retryAfter))
    else this.resting.delete(lane)
    return trip
  }

  /** Returns for how long. */
  private rest(lane: string, atLeast: number): number {
    const failures = (this.resting.get(lane)?.failures ?? 0) + 1
    const backOff = Math.min(FIRST_REST_MS * 2 ** failures, LONGEST_REST_MS) * (0.5 + this.parts.random() / 2)
    const milliseconds = Math.max(backOff, atLeast)
    this.resting.delete(lane)
    this.resting.set(lane, { failures, until: this.parts.now() + milliseconds })
    if (this.resting.size > MOST_RESTING) this.resting.delete(this.resting.keys().next().value!)
    return milliseconds
  }
}

/** The write stays the user's first until its removal is durable: after a crash it could else undo a newer one. */
async function settle(claim: Claim, attempt: Attempt): Promise<Trip> {
  try {
    const hasMore = await (attempt.result === 'refused' ? claim.park(attempt.reason) : claim.delivered())
    return { result: hasMore ? 'more' : 'empty' }
  } catch {
    // The journal reports its own failure. The write goes out again later.
    return { result: 'failed', unreachable: false, retryAfter: LONGEST_REST_MS }
  }
}

/** Undefined if the time passes first. */
function before<T>(milliseconds: number, work: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(resolve, milliseconds, undefined)))
  return Promise.race([work, late]).finally(() => clearTimeout(timer))
}
