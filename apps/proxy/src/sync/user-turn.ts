import { hash, randomUUID } from 'node:crypto'
import type { Failure } from '../forward/failure.js'
import type { Turn, Way } from '../forward/turn.js'
import type { Visit, VisitPlan } from '../journal/journal.js'
import { type Write, sizeOf } from '../journal/write.js'
import { headerValue } from '../message/headers.js'
import { type Answer, type RequestHead, isWrite } from '../message/message.js'
import { type Match, targetForNew } from '../routing/table.js'
import { findUser } from '../routing/user.js'
import type { MissReason } from './behind.js'

/** What a turn needs of the rest of sync. */
export interface Keeper {
  readonly patience: number
  readonly now: () => number
  /** Undefined if an earlier write has the lane until the deadline. */
  visit(plan: VisitPlan): Promise<Visit | undefined>
  catchUp(backend: string, lane: string, deadline: number): Promise<'done' | 'unreachable' | 'late'>
  /** Holds room in the journal, or says why there is none. */
  reserve(bytes: number): 'journal_full' | 'journal_away' | undefined
  unreserve(bytes: number): void
  /** The write is in the journal. */
  deliver(write: Write): void
  /** A backend took a write that the other will not get. Never rejects. */
  missed(route: string, why: MissReason): Promise<void>
}

/** One request on a route with `sync`: its user's lock, that user's pending writes, and its own place in the journal. */
export class UserTurn implements Turn {
  private readonly user: string | undefined
  private readonly lane: string
  private readonly writes: boolean
  private backend = 'legacy'
  private visit: Visit | undefined
  private hasLeft = false
  private isSecuring = false
  private reserved = 0
  private unfit: MissReason | undefined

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

  /** Of the turn, not of the arrival: the order of the times must be the order in which the backends get the writes. */
  get time(): number {
    return this.visit?.time ?? 0
  }

  get otherLags(): boolean {
    return this.visit?.lags(this.other) ?? false
  }

  async prepare(wanted: Way): Promise<Way | Failure> {
    const { keeper, lane } = this
    const deadline = keeper.now() + keeper.patience
    const backends = ['legacy', this.match.route.to.name]
    const isExclusive = this.writes && this.user !== undefined
    const visit = (this.visit ??= await keeper.visit({ lane, backends, isExclusive, deadline }))
    if (!visit) return { kind: 'sync_busy' }
    if (this.writes && this.reserved === 0) this.unfit = this.reserve()

    for (const way of wanted === 'new' ? (['new', 'legacy'] as const) : (['legacy'] as const)) {
      this.backend = way === 'new' ? this.match.route.to.name : 'legacy'
      if (way === 'new' && this.unfit && this.unfit !== 'mode_legacy') return { kind: this.unfit }
      const caughtUp = visit.lags(this.backend) ? await keeper.catchUp(this.backend, lane, deadline) : 'done'
      // Noted before it is served: Redis may be back, and deliver an older write, before this one is answered.
      if (visit.isBlind && this.writes) void visit.noteUnjournaled(this.backend)
      if (caughtUp === 'done') return way
      if (caughtUp === 'late') break
    }
    return { kind: 'sync_pending' }
  }

  async secure(answer: Answer): Promise<Failure | undefined> {
    const { keeper, backend } = this
    const visit = this.visit!
    this.isSecuring = true
    const missed = this.unfit ?? (await this.append(visit, this.asWrite(answer)))
    if (missed) await Promise.all([keeper.missed(this.match.route.name, missed), visit.noteUnjournaled(backend)])
    this.isSecuring = false
    this.end()
    // Legacy's word stands by itself. New's must not, since a rollback would lose the write.
    return missed && backend !== 'legacy' ? { kind: 'journal_away' } : undefined
  }

  end(): void {
    // The user's next write must not get into the journal before this one.
    if (this.isSecuring || !this.visit) return
    if (!this.hasLeft) this.visit.leave()
    this.hasLeft = true
    this.keeper.unreserve(this.reserved)
    this.reserved = 0
  }

  private async append(visit: Visit, write: Write): Promise<MissReason | undefined> {
    try {
      await visit.append(write)
    } catch {
      return 'journal_away'
    }
    this.keeper.deliver(write)
    return undefined
  }

  private get other(): string {
    return this.backend === 'legacy' ? this.match.route.to.name : 'legacy'
  }

  private reserve(): MissReason | undefined {
    if (this.match.route.mode.kind === 'legacy') return 'mode_legacy'
    if (!this.body) return 'journal_too_large'
    if (this.visit?.isBlind) return 'journal_away'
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
