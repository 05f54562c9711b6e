import { hash, randomUUID } from 'node:crypto'
import type { Failure } from '../forward/failure.js'
import type { Turn, Way } from '../forward/turn.js'
import { headerValue } from '../message/headers.js'
import { type Answer, type RequestHead, isWrite } from '../message/message.js'
import { type Match, targetForNew } from '../routing/table.js'
import { findUser } from '../routing/user.js'
import type { BehindReason } from './behind.js'
import type { Locks } from './locks.js'
import { type Write, sizeOf } from './write.js'

/** What a turn needs of the rest of sync. */
export interface Keeper {
  readonly locks: Locks
  readonly patience: number
  readonly now: () => number
  readonly clock: () => number
  hasPending(backend: string, lane: string): boolean
  catchUp(backend: string, lane: string, deadline: number): Promise<'done' | 'unreachable' | 'late'>
  /** Holds room in the journal, or says why there is none. */
  reserve(bytes: number): 'journal_full' | 'journal_away' | undefined
  unreserve(bytes: number): void
  append(write: Write): Promise<void>
  /** A backend took a write that the other will not get. Never rejects. */
  missed(route: string, backend: string, lane: string, why: BehindReason): Promise<void>
}

/** One request on a route with `sync`: its user's lock, that user's pending writes, and its own place in the journal. */
export class UserTurn implements Turn {
  time = 0
  private readonly user: string | undefined
  private readonly lane: string
  private readonly writes: boolean
  private backend = 'legacy'
  private locked = false
  private reserved = 0
  private unfit: BehindReason | undefined

  constructor(
    private readonly keeper: Keeper,
    private readonly match: Match,
    private readonly request: RequestHead,
    private readonly forwarded: RequestHead,
    private readonly body: Buffer | undefined,
  ) {
    this.user = findUser(match, request, body)?.id
    // Requests with no user share a lane for each route.
    this.lane = hash('sha256', this.user ?? `\0${match.route.name}`, 'base64url').slice(0, 22)
    this.writes = isWrite(request.method)
  }

  get otherLags(): boolean {
    return this.keeper.hasPending(this.other, this.lane)
  }

  async prepare(wanted: Way): Promise<Way | Failure> {
    const { keeper, lane } = this
    const deadline = keeper.now() + keeper.patience
    if (this.writes && this.user !== undefined && !this.locked) {
      this.locked = await keeper.locks.acquire(lane, keeper.patience)
      if (!this.locked) return { kind: 'sync_busy' }
    }
    // Now, not at arrival: the order of the times must be the order in which the backends get the writes.
    this.time ||= keeper.clock()
    if (this.writes && this.reserved === 0) this.unfit = this.reserve()

    for (const way of wanted === 'new' ? (['new', 'legacy'] as const) : (['legacy'] as const)) {
      this.backend = way === 'new' ? this.match.route.to.name : 'legacy'
      if (way === 'new' && this.unfit && this.unfit !== 'mode_legacy') return { kind: this.unfit }
      const caughtUp = keeper.hasPending(this.backend, lane)
        ? await keeper.catchUp(this.backend, lane, deadline)
        : 'done'
      if (caughtUp === 'done') return way
      if (caughtUp === 'late') break
    }
    return { kind: 'sync_pending' }
  }

  async secure(answer: Answer): Promise<Failure | undefined> {
    const { keeper, backend, lane } = this
    let missed = this.unfit
    if (!missed) await keeper.append(this.asWrite(answer)).catch(() => (missed = 'journal_away'))
    if (missed) await keeper.missed(this.match.route.name, backend, lane, missed)
    this.end()
    // Legacy's word stands by itself. New's must not, since a rollback would lose the write.
    return missed && backend !== 'legacy' ? { kind: 'journal_away' } : undefined
  }

  end(): void {
    if (this.locked) this.keeper.locks.release(this.lane)
    this.keeper.unreserve(this.reserved)
    this.locked = false
    this.reserved = 0
  }

  private get other(): string {
    return this.backend === 'legacy' ? this.match.route.to.name : 'legacy'
  }

  private reserve(): BehindReason | undefined {
    if (this.match.route.mode.kind === 'legacy') return 'mode_legacy'
    if (!this.body) return 'journal_too_large'
    const bytes = sizeOf({ request: this.forwarded, body: this.body })
    const refusal = this.keeper.reserve(bytes)
    if (!refusal) this.reserved = bytes
    return refusal
  }

  private asWrite(answer: Answer): Write {
    const { match, forwarded } = this
    return {
      route: match.route.name,
      from: this.backend,
      to: this.other,
      lane: this.lane,
      user: this.user,
      time: this.time,
      idempotencyKey: headerValue(forwarded.headers, 'idempotency-key') ?? randomUUID(),
      request: forwarded,
      targetForNew: targetForNew(match, forwarded),
      authorize: match.route.authorize,
      body: this.body!,
      answer,
    }
  }
}
