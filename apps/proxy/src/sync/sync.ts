import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { InputError, messageOf } from '#service/input-error.js'
import type { Turn, Turns } from '../forward/turn.js'
import type { RequestHead } from '../message/message.js'
import type { FastCounter } from '../metrics/series.js'
import type { Match } from '../routing/table.js'
import { type BehindReason, BehindMarks } from './behind.js'
import { Courier } from './courier.js'
import { Delivery, type DeliveryParts } from './delivery.js'
import { Journal } from './journal.js'
import { Locks } from './locks.js'
import type { Standing } from './standing.js'
import { type Keeper, UserTurn } from './user-turn.js'
import type { Write } from './write.js'

const SCAN_EVERY_MS = 100
const MEND_EVERY_MS = 1000

export interface SyncParts extends DeliveryParts {
  /** Milliseconds, for waits. */
  readonly now: () => number
  /** Microseconds since 1970, rising. */
  readonly clock: () => number
  readonly random: () => number
}

/** Keeps both backends in step: it owns the journal, and the couriers that empty it. */
export class Sync implements Keeper, Turns {
  readonly locks = new Locks()
  readonly behind: BehindMarks
  readonly patience: number
  readonly now: () => number
  readonly clock: () => number
  journal: Journal | undefined
  private readonly folder: string
  private readonly delivery: Delivery
  private readonly couriers = new Map<string, Courier>()
  private readonly missedWrites: FastCounter
  private readonly timers: NodeJS.Timeout[] = []
  private openFailure: unknown
  private reportedProblem: string | undefined
  private reserved = 0

  constructor(private readonly parts: SyncParts) {
    const { settings, table, metrics, log } = parts
    this.behind = new BehindMarks(log)
    this.patience = settings.SYNC_WAIT
    this.now = parts.now
    this.clock = parts.clock
    this.folder = join(settings.STATE_DIR, 'journal')
    this.delivery = new Delivery(parts)
    this.missedWrites = metrics.counter(
      'sync_missed',
      'Writes that a backend took and that were not journaled',
      'reason',
    )
    this.open()
    if (this.openFailure && table.current.routes.some(({ sync }) => sync))
      throw new InputError(`STATE_DIR: ${this.problem}`)
    table.onSwap(() => this.open())
  }

  /** Begins to deliver. */
  start(): void {
    this.timers.push(
      setInterval(() => this.scan(), SCAN_EVERY_MS).unref(),
      setInterval(() => void this.mend(), MEND_EVERY_MS).unref(),
    )
  }

  /** Lets the deliveries in flight finish. The journal keeps the rest, and stays open for the last scrape. */
  async stop(): Promise<void> {
    for (const timer of this.timers) clearInterval(timer)
    await Promise.all([...this.couriers.values()].map((courier) => courier.stop()))
    await this.behind.save()
  }

  /** Why the journal takes no writes, if so. */
  get problem(): string | undefined {
    const failure = this.openFailure ?? this.journal?.failure
    return failure ? `the journal in ${this.folder} cannot be used: ${messageOf(failure)}` : undefined
  }

  turnFor(match: Match, request: RequestHead, forwarded: RequestHead, body: Buffer | undefined): Turn {
    return new UserTurn(this, match, request, forwarded, body)
  }

  /** The routes with `sync`, and those that have left something in the journal. */
  routeNames(): string[] {
    const { pendingByRoute, parkedByRoute } = this.journal?.totals ?? {}
    const synced = this.parts.table.current.routes.filter(({ sync }) => sync).map(({ name }) => name)
    return [
      ...new Set([
        ...synced,
        ...(pendingByRoute?.keys() ?? []),
        ...(parkedByRoute?.keys() ?? []),
        ...this.behind.routes(),
      ]),
    ]
  }

  standingOf(route: string): Standing {
    const { journal } = this
    const backlog = journal?.totals.pendingByRoute.get(route) ?? 0
    const [id] = backlog > 0 ? journal!.ids('pending', route, 1) : []
    const time = id && journal!.findPending(route, id)?.write.time
    return {
      backlog,
      oldestSeconds: time ? Math.max(this.clock() - time, 0) / 1e6 : 0,
      parked: journal?.totals.parkedByRoute.get(route) ?? 0,
      behind: this.behind.of(route),
    }
  }

  hasPending(backend: string, lane: string): boolean {
    return this.journal?.first(backend, lane) !== undefined
  }

  catchUp(backend: string, lane: string, deadline: number): ReturnType<Courier['catchUp']> {
    return this.courierOf(backend).catchUp(lane, deadline)
  }

  reserve(bytes: number): 'journal_full' | 'journal_away' | undefined {
    if (!this.journal || this.journal.failure) return 'journal_away'
    if (this.journal.totals.bytes + this.reserved + bytes > this.parts.settings.JOURNAL_MAX_BYTES) return 'journal_full'
    this.reserved += bytes
    return undefined
  }

  unreserve(bytes: number): void {
    this.reserved -= bytes
  }

  async append(write: Write): Promise<void> {
    await this.journal!.append(write)
    this.courierOf(write.to).offer(write.lane)
  }

  async missed(route: string, backend: string, lane: string, why: BehindReason): Promise<void> {
    this.missedWrites.add(route, why)
    await Promise.all([this.behind.mark(route, why), this.journal?.noteUnjournaled(backend, lane).catch(() => {})])
  }

  /** Also where no route has `sync` any more: what was journaled is still delivered. */
  private open(): void {
    if (this.journal || !(this.parts.table.current.routes.some(({ sync }) => sync) || existsSync(this.folder))) return
    try {
      this.journal = new Journal(this.folder)
      this.behind.keepIn(this.journal)
      this.openFailure = undefined
    } catch (error) {
      this.openFailure = error
    }
  }

  private scan(): void {
    for (const backend of this.journal?.totals.pendingByBackend.keys() ?? []) this.courierOf(backend).scan()
  }

  /** No write tries a journal that has failed, so this finds out when it is back. */
  private async mend(): Promise<void> {
    const { problem } = this
    if (problem && problem !== this.reportedProblem) this.parts.log.error(problem)
    else if (!problem && this.reportedProblem) this.parts.log.info('the journal takes writes again')
    this.reportedProblem = problem
    if (this.openFailure) this.open()
    else if (problem) await this.journal?.probe()
    await this.behind.save()
  }

  private courierOf(backend: string): Courier {
    let courier = this.couriers.get(backend)
    if (!courier) {
      const { settings, now, random } = this.parts
      const deliver = this.delivery.attempt.bind(this.delivery)
      courier = new Courier(backend, {
        journal: this.journal!,
        deliver,
        concurrency: settings.SYNC_CONCURRENCY,
        now,
        random,
      })
      this.couriers.set(backend, courier)
    }
    return courier
  }
}
