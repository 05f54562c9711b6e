import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { InputError, messageOf } from '#service/input-error.js'
import type { Logger } from '#service/logger.js'
import { Rerun } from '../state/rerun.js'
import type { Argument, Link } from './link.js'
import { risksOf } from './risks.js'
import { BEAT, DEAD_AFTER_MS, LEAVE, RELEASE } from './roster.js'
import type { Script } from './script.js'

const BEAT_MS = 200
const RISKS_EVERY_MS = 10_000
const RETRY_MS = 50
/** How long an operator's call waits for fresh news. */
const REFRESH_MS = 500
/** At the start, these are mistakes in the settings, which no waiting mends. */
const MISTAKE = /^(NOAUTH|WRONGPASS|NOPERM|FORMAT|ERR(?! max number))|certificate/

interface Other {
  readonly card: Record<string, unknown>
  /** It has beaten since this process began. If not, it may be this very replica, before a crash. */
  readonly isCurrent: boolean
}

/** This replica among the others: it beats five times a second, tells them of itself, and knows when Redis is away. */
export class Fleet {
  /** Since when, by `now`, and why. */
  away: { readonly since: number; readonly cause: string } | undefined
  risks: string[] = []
  /** The leases that this replica holds or is asking for. No more than its requests and deliveries in flight. */
  readonly leases = new Set<string>()
  private readonly id = randomUUID()
  /** Rises after a call whose outcome is unknown, which settles that call: it has run, or it never will. */
  private epoch = 0
  private inDoubt = true
  private lastBeat = -Infinity
  private lastRisks = -Infinity
  private others: Other[] = []
  private readonly topics = new Map<string, () => unknown>()
  private readonly chores: (() => Promise<void> | void)[] = []
  private readonly beats = new Rerun(() => this.beat())
  private timer: NodeJS.Timeout | undefined

  constructor(
    private readonly link: Link,
    private readonly log: Logger,
    /** Milliseconds since the process began. */
    readonly now: () => number,
  ) {}

  /** Beats once, and from then on. A Redis that cannot be reached stops no start: a rollback must work without it. */
  async join(): Promise<void> {
    await this.beats.run()
    if (this.others.some(({ isCurrent }) => !isCurrent)) await sleep(2 * BEAT_MS).then(() => this.beats.run())
    if (this.away && MISTAKE.test(this.away.cause)) {
      this.link.close()
      const advice = this.away.cause.includes('compiling') ? '; it must be Redis 7 or later' : ''
      throw new InputError(`STATE_URL: Redis cannot be used: ${this.away.cause}${advice}`)
    }
    if (this.away) {
      const advice = 'check its host and port, and that it is rediss:// exactly if Redis speaks TLS'
      const text = `STATE_URL: Redis is away, so this replica knows no override and serves its configured modes; ${advice}`
      this.log.error({ cause: this.away.cause }, text)
    }
    this.timer = setInterval(() => void this.beats.run(), BEAT_MS).unref()
  }

  /** Hands this replica's leases over at once. */
  async leave(): Promise<void> {
    clearInterval(this.timer)
    await this.beats.close()
    await this.run(LEAVE).catch(() => {})
    this.link.close()
  }

  /** As last heard, with this one. */
  get replicas(): number {
    return this.others.length + 1
  }

  /** False once the others may have taken this replica for dead, as after a freeze. */
  get keepsLeases(): boolean {
    return this.now() - this.lastBeat < DEAD_AFTER_MS
  }

  /** With every beat, the others hear what `say` returns. */
  tell(topic: string, say: () => unknown): void {
    this.topics.set(topic, say)
  }

  /** What each of the others last said. */
  heard(topic: string, { onlyCurrent = false } = {}): unknown[] {
    return this.others.filter(({ isCurrent }) => isCurrent || !onlyCurrent).map(({ card }) => card[topic])
  }

  /** Redis counts as away while a chore fails. */
  onBeat(chore: () => Promise<void> | void): void {
    this.chores.push(chore)
  }

  /** Beats now. Never rejects. */
  beatNow(): Promise<void> {
    return this.beats.run()
  }

  /** Hears what the others have done up to now, unless that takes long. */
  async refresh(patience = REFRESH_MS): Promise<void> {
    if (!this.away) await this.beats.runWithin(patience)
  }

  async run<T>(script: Script<T>, ...args: Argument[]): Promise<T> {
    try {
      return await this.link.run(script, [this.id, this.epoch, ...args])
    } catch (error) {
      this.inDoubt = true
      throw error
    }
  }

  /** Tries until the deadline. An outage is waited for once, for `patience`, and not anew by every caller. */
  async insist<T>(attempt: () => Promise<T>, deadline: number, patience: number): Promise<T> {
    for (;;) {
      try {
        if (this.away) throw new Error(this.away.cause)
        return await attempt()
      } catch (error) {
        const isFull = messageOf(error).startsWith('OOM')
        if (isFull || this.now() >= Math.min(deadline, (this.away?.since ?? Infinity) + patience)) throw error
        await sleep(RETRY_MS)
      }
    }
  }

  /** If this call is lost, the next beat does its work. */
  release(lease: string): void {
    this.leases.delete(lease)
    this.run(RELEASE, lease).catch(() => {})
  }

  private async beat(): Promise<void> {
    const began = this.now()
    const card = JSON.stringify(Object.fromEntries([...this.topics].map(([topic, say]) => [topic, say()])))
    const wanted = this.inDoubt ? [...this.leases] : []
    if (this.inDoubt) this.epoch++
    this.inDoubt = false
    try {
      this.others = (await this.run(BEAT, card, ...wanted)).map(([text, silence]) => ({
        card: JSON.parse(text) as Other['card'],
        isCurrent: silence < began,
      }))
      this.lastBeat = began
      const failed = (await Promise.allSettled(this.chores.map(async (chore) => chore()))).find(
        (outcome) => outcome.status === 'rejected',
      )
      if (failed) throw failed.reason
      if (this.away || began - this.lastRisks >= RISKS_EVERY_MS) await this.checkRisks()
      if (this.away) this.log.info('Redis is back')
      this.away = undefined
    } catch (error) {
      const cause = messageOf(error)
      if (!this.away && this.timer)
        this.log.error({ cause }, 'Redis is away; this replica goes on with the modes that it last knew')
      this.away = { since: this.away?.since ?? began, cause }
    }
  }

  private async checkRisks(): Promise<void> {
    this.lastRisks = this.now()
    const risks = await risksOf(this.link).catch(() => this.risks)
    for (const risk of risks) if (!this.risks.includes(risk)) this.log.warn(risk)
    this.risks = risks
  }
}
