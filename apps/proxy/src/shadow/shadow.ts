import type { Logger } from '#service/logger.js'
import type { LiveTable } from '../config/live-table.js'
import type { Settings } from '../config/settings.js'
import { authorize } from '../forward/authorize.js'
import { Backends } from '../forward/backend.js'
import { Breaker } from '../forward/breaker.js'
import type { BackendRequest, CallTimeouts } from '../forward/call.js'
import { type Collected, type WholeAnswer, collect, within } from '../forward/collect.js'
import type { Exchange, Observer } from '../forward/exchange.js'
import { towardNew } from '../forward/toward-new.js'
import type { RawHeaders } from '../message/headers.js'
import { isEventStream, isSuccess, isWrite } from '../message/message.js'
import type { Metrics } from '../metrics/metrics.js'
import type { Judge } from '../report/judge.js'
import type { Tally } from '../report/tally.js'
import { BUCKETS } from '../routing/bucket.js'
import { isSampled } from '../routing/decide.js'
import type { Route } from '../routing/route.js'
import type { Match } from '../routing/table.js'
import { findUser } from '../routing/user.js'

export type SkipReason =
  | 'no_answer'
  | 'stream'
  | 'not_2xx'
  | 'writes_pending'
  | 'unauthorized'
  | 'body_too_large'
  | 'body_incomplete'
  | 'not_sampled'
  | 'too_many_copies'
  | 'too_many_bytes'
  | 'backend_failing'
  | 'authorize_failed'

const asCopy = (headers: RawHeaders): RawHeaders => [...headers, 'X-Strangler-Copy', 'shadow']

export interface ShadowParts {
  readonly settings: Settings
  readonly table: LiveTable
  readonly tally: Tally
  readonly judge: Judge
  readonly metrics: Metrics
  readonly log: Logger
  readonly now: () => number
  readonly random: () => number
}

/** Copies the requests of routes in shadow mode, once legacy has answered. Each is either sent or counted as skipped. */
export class Shadow implements Observer {
  /** Its own connections: a copy never takes or spoils one that a client needs. */
  private readonly backends: Backends
  private readonly timeouts: CallTimeouts
  private readonly breakers = new WeakMap<Route, Breaker>()
  private copies = 0
  private bytes = 0
  private onIdle: (() => void) | undefined

  constructor(private readonly parts: ShadowParts) {
    this.backends = new Backends(parts.settings.BACKEND_CA_FILE)
    this.timeouts = within(parts.settings.SHADOW_TIMEOUT)
    parts.metrics.gauge(
      'copies_in_flight',
      'Shadow copies that wait for their answer or its comparison',
      () => this.copies,
    )
  }

  wantsBodies(match: Match | undefined): match is Match {
    return match?.route.mode.kind === 'shadow'
  }

  observe(exchange: Exchange): void {
    const { match } = exchange
    if (!this.wantsBodies(match)) return
    if (match.route.sync && isWrite(exchange.request.method)) {
      // Its delivery takes the copy's place.
      if (!exchange.answer || !isSuccess(exchange.answer)) this.skip(match.route, 'not_2xx')
      return
    }
    const bytes = (exchange.body?.length ?? 0) + (exchange.answer?.body?.length ?? 0)
    const reason = this.whyUnfit(exchange, match) ?? this.whyNoRoom(match.route, bytes)
    if (reason) return this.skip(match.route, reason)
    this.copies++
    this.bytes += bytes
    void this.copy(exchange, match)
      .catch((error: unknown) => this.parts.log.error({ requestId: exchange.requestId, err: error }, 'copy failed'))
      .then(() => {
        this.bytes -= bytes
        if (--this.copies === 0) this.onIdle?.()
      })
  }

  /** Resolves once no copy is in flight. */
  async drain(): Promise<void> {
    if (this.copies > 0) await new Promise<void>((resolve) => (this.onIdle = resolve))
  }

  private whyUnfit({ request, body, bodyLength, answer, otherLags }: Exchange, match: Match): SkipReason | undefined {
    if (!answer) return 'no_answer'
    if (otherLags) return 'writes_pending'
    if (answer.status === 101 || (!isWrite(request.method) && isEventStream(answer))) return 'stream'
    // New does not know the monolith's sessions, and would store what legacy refused.
    if ((answer.status === 401 || answer.status === 403) && isWrite(request.method)) return 'unauthorized'
    const limit = this.parts.settings.MAX_KEPT_BODY
    if (!body || body.length > limit) return bodyLength > limit ? 'body_too_large' : 'body_incomplete'
    if (match.route.shadow.sample === BUCKETS) return undefined
    return isSampled(match.route, findUser(match, request, body), this.parts.random) ? undefined : 'not_sampled'
  }

  private whyNoRoom(route: Route, bytes: number): SkipReason | undefined {
    const { SHADOW_MAX_COPIES, SHADOW_MAX_BYTES } = this.parts.settings
    if (this.copies >= SHADOW_MAX_COPIES) return 'too_many_copies'
    if (this.bytes + bytes > SHADOW_MAX_BYTES) return 'too_many_bytes'
    return this.breakerOf(route).allows() ? undefined : 'backend_failing'
  }

  private skip(route: Route, reason: SkipReason): void {
    this.parts.metrics.skippedCopies.add(route.name, reason)
    this.parts.tally.skip(route.name, reason)
  }

  private async copy(exchange: Exchange, match: Match): Promise<void> {
    const { settings, table } = this.parts
    const { route } = match
    let granted: RawHeaders = []
    // Legacy has just served this request, so it is only asked again for headers that new needs.
    if (route.authorize?.headers.length) {
      const legacy = this.backends.at(settings.LEGACY_TARGET_URL)
      const result = await authorize(legacy, route.authorize, exchange.forwarded, this.timeouts)
      if (result.verdict === 'denied') return this.skip(route, 'unauthorized')
      if (result.verdict === 'unknown') return this.skip(route, 'authorize_failed')
      granted = result.headers
    }
    const { method, target, headers } = towardNew(match, exchange.forwarded, exchange.arrivedAt, granted)
    const body = exchange.body?.length ? exchange.body : undefined
    const copy = { method, target, headers: asCopy(headers), body }
    const result = await this.send(route.to.origin, copy)
    this.account(exchange, route, result)

    const { forwarded, answer, failure } = exchange
    if (!answer?.body) return this.parts.tally.skip(route.name, failure ? 'no_answer' : 'legacy_answer_too_large')
    return this.parts.judge.settle({
      route: route.name,
      terms: { rules: route.compare, secrets: table.current.secrets },
      body,
      legacy: { origin: settings.LEGACY_TARGET_URL, request: forwarded, answer: answer as WholeAnswer },
      new: { origin: route.to.origin, request: copy, result },
      askAgain: () => this.send(settings.LEGACY_TARGET_URL, { ...forwarded, headers: asCopy(forwarded.headers), body }),
    })
  }

  private send(origin: string, request: BackendRequest): Promise<Collected> {
    return collect(this.backends.at(origin), request, this.timeouts, this.parts.settings.MAX_KEPT_BODY)
  }

  private account({ requestId, answer: legacyAnswer }: Exchange, route: Route, { answer, failure }: Collected): void {
    const { metrics, log } = this.parts
    metrics.copies.add(route.name, route.to.name, answer ? answer.status : failure.kind)
    if (answer) {
      metrics.copyDurations.observe(answer.milliseconds, route.name, route.to.name)
      return this.breakerOf(route).succeeded()
    }
    const facts = { requestId, route: route.name, backend: route.to.name, reason: failure.kind, cause: failure.cause }
    log.debug(facts, 'copy got no whole answer')
    // Where legacy's answer is as large, new is not at fault.
    if (failure.kind === 'answer_too_large' && !legacyAnswer?.body) return
    if (this.breakerOf(route).failed()) log.warn(facts, 'copies keep failing; only a few are sent until one succeeds')
  }

  private breakerOf(route: Route): Breaker {
    let breaker = this.breakers.get(route)
    if (!breaker) this.breakers.set(route, (breaker = new Breaker(this.parts.now)))
    return breaker
  }
}
