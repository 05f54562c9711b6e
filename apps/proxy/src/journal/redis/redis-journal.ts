import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '#service/input-error.js'
import type { Fleet } from '../../fleet/fleet.js'
import type { Claim, Journal, List, Visit, VisitPlan } from '../journal.js'
import type { Behind, Standing } from '../standing.js'
import { type Listed, type Summary, type Write, sizeOf, summaryOf } from '../write.js'
import { decodeWrite, encodeWrite, placeOf } from './encoding.js'
import * as lua from './scripts.js'
import { Totals } from './totals.js'

const LONGEST_POLL_MS = 10
/** Lanes that took a write while Redis was away. Beyond this, an older write may still be delivered over a newer. */
const MOST_UNTOLD = 100_000
const TOLD_AT_ONCE = 1000

export interface RedisJournalParts {
  readonly fleet: Fleet
  /** How long an outage of Redis is waited for, in milliseconds. */
  readonly patience: number
  /** Microseconds since 1970, rising. Only used while Redis, and so its clock, is away. */
  readonly clock: () => number
  readonly onLoss: (route: string) => void
}

/** The journal of a fleet. Leases keep a user's writes, and their deliveries, to one replica at a time. */
export class RedisJournal implements Journal {
  private readonly fleet: Fleet
  private readonly totals: Totals
  private readonly untold = new Map<string, number>()
  private full: unknown

  constructor(private readonly parts: RedisJournalParts) {
    this.fleet = parts.fleet
    this.totals = new Totals(parts.onLoss)
    this.fleet.onBeat(async () => {
      const { lastId } = this.totals
      this.totals.hear(await this.fleet.run(lua.TOTALS, lastId), lastId)
      await this.tellUnjournaled()
    })
  }

  get failure(): unknown {
    return this.fleet.away?.cause ?? this.full
  }

  get bytes(): number {
    return this.totals.bytes
  }

  get lastId(): number {
    return this.totals.lastId
  }

  backends(): string[] {
    return this.totals.backends()
  }

  routes(): string[] {
    return this.totals.routes()
  }

  standingOf(route: string): Standing {
    return this.totals.standingOf(route)
  }

  async visit({ lane, backends, isExclusive, deadline }: VisitPlan): Promise<Visit | undefined> {
    const { fleet } = this
    const lease = isExclusive ? lane : ''
    const ask = (): Promise<[string, ...number[]] | null> =>
      fleet.run(lua.VISIT, lease, ...backends.map((backend) => `${backend} ${lane}`))
    if (lease) fleet.leases.add(lease)
    for (let pause = 1; ; pause = Math.min(2 * pause, LONGEST_POLL_MS)) {
      const reply = await fleet.insist(ask, deadline, this.parts.patience).catch(() => undefined)
      if (reply !== null) {
        const time = reply ? Number(reply[0]) : this.parts.clock()
        return {
          time,
          isBlind: !reply,
          lags: (backend) => reply?.[backends.indexOf(backend) + 1] === 1,
          append: (write) => this.append(lease, write),
          noteUnjournaled: (backend) => this.noteUnjournaled(`${backend} ${lane}`, isExclusive ? time : 0),
          leave: () => void (lease && fleet.release(lease)),
        }
      }
      if (fleet.now() >= deadline) return void fleet.release(lease)
      await sleep(pause)
    }
  }

  async claim(backend: string, user: string, isUrgent: boolean): Promise<Claim | 'empty' | 'taken'> {
    const { fleet } = this
    const lane = `${backend} ${user}`
    if (fleet.away) return 'taken'
    fleet.leases.add(lane)
    const reply = await fleet.run(lua.CLAIM, lane, String(isUrgent)).catch(() => 'taken' as const)
    if (typeof reply === 'string') return (fleet.leases.delete(lane), reply)
    // After a freeze another replica may have delivered this write, and the next one too.
    if (!fleet.keepsLeases) return (fleet.release(lane), 'taken')
    const id = Number(reply[0])
    const settle = async (reason: string): Promise<boolean> => {
      const hasMore = await this.insist(() => fleet.run(lua.SETTLE, lane, id, reason))
      fleet.leases.delete(lane)
      return hasMore === 1
    }
    return {
      entry: { id, write: decodeWrite(reply[1]) },
      delivered: () => settle(''),
      park: settle,
      giveBack(milliseconds) {
        fleet.run(lua.REST, lane, Math.ceil(milliseconds)).catch(() => {})
        fleet.release(lane)
      },
    }
  }

  async lanesAfter(backend: string, lane: string, limit: number): Promise<{ lanes: string[]; last: string }> {
    const [last = '', ...lanes] = await this.fleet.run(lua.LANES_AFTER, backend, lane, limit).catch(() => [])
    return { lanes, last }
  }

  async list(list: List, route: string, limit: number, after = 0): Promise<Listed[]> {
    const rows = await this.fleet.run(lua.LIST, list, route, limit, after)
    return rows.map(([id, summary, reason, overtaken]) => ({
      id: Number(id),
      ...(JSON.parse(summary) as Summary),
      reason,
      overtaken: overtaken === 1,
    }))
  }

  unpark(route: string, id: number, force: boolean): Promise<'retried' | 'overtaken' | 'unknown'> {
    return this.fleet.run(lua.UNPARK, route, id, String(force))
  }

  async drop(route: string, id: number): Promise<boolean> {
    return (await this.fleet.run(lua.DROP, route, id)) === 1
  }

  /** Sent even for a route that is known to be behind: another replica may just have cleared it. */
  async markBehind(route: string, mark: Behind): Promise<void> {
    const first = await this.unlessAway(() => this.fleet.run(lua.MARK_BEHIND, route, JSON.stringify(mark)))
    this.totals.marked(route, first)
  }

  async clearBehind(route: string): Promise<void> {
    await this.fleet.run(lua.CLEAR_BEHIND, route)
    this.totals.behind.delete(route)
  }

  async probe(): Promise<void> {
    if (this.full) this.full = await this.fleet.run(lua.PROBE).catch(() => this.full)
  }

  /** A try whose answer is lost may leave the write twice in a row, which is a duplicate like any other. */
  private async append(lease: string, write: Write): Promise<void> {
    const parts = [lease, `${write.from} ${write.lane}`, placeOf(write), JSON.stringify(summaryOf(write))]
    const id = await this.insist(() => this.fleet.run(lua.APPEND, ...parts, encodeWrite(write))).catch((error) => {
      if (messageOf(error).startsWith('OOM')) this.full = 'Redis has reached its maxmemory'
      throw error
    })
    if (id === 0) throw new Error("the lease on the user's lane is lost")
    this.totals.appended(write.route, id, sizeOf(write))
  }

  private async noteUnjournaled(lane: string, time: number): Promise<void> {
    await this.unlessAway(() => this.fleet.run(lua.OVERTAKE, lane, time)).catch(() => {
      if (this.untold.size < MOST_UNTOLD || this.untold.has(lane)) this.untold.set(lane, time)
    })
  }

  private async tellUnjournaled(): Promise<void> {
    const all = [...this.untold]
    for (let at = 0; at < all.length; at += TOLD_AT_ONCE) {
      const told = all.slice(at, at + TOLD_AT_ONCE)
      await this.fleet.run(lua.OVERTAKE, ...told.flat())
      for (const [lane, time] of told) if (this.untold.get(lane) === time) this.untold.delete(lane)
    }
  }

  private insist<T>(attempt: () => Promise<T>): Promise<T> {
    return this.fleet.insist(attempt, this.fleet.now() + this.parts.patience, this.parts.patience)
  }

  private unlessAway<T>(attempt: () => Promise<T>): Promise<T> {
    return this.fleet.insist(attempt, 0, 0)
  }
}
