import type { Logger } from '#service/logger.js'
import type { LiveTable } from '../config/live-table.js'
import { type Settings, defaultTimeouts } from '../config/settings.js'
import { authorize } from '../forward/authorize.js'
import { Backends } from '../forward/backend.js'
import { type Collected, type WholeAnswer, collect, withTotal } from '../forward/collect.js'
import type { CopyListener } from '../forward/exchange.js'
import { neverArrived } from '../forward/failure.js'
import { headersForNew } from '../forward/toward-new.js'
import { type RawHeaders, filterHeaders, headerValue } from '../message/headers.js'
import { type AnswerHead, type RequestHead, isPassing, isSuccess } from '../message/message.js'
import type { Metrics } from '../metrics/metrics.js'
import type { Judge } from '../report/judge.js'
import type { Tally } from '../report/tally.js'
import type { Route } from '../routing/route.js'
import type { Entry, Write } from '../journal/write.js'

const LONGEST_RETRY_AFTER_MS = 60_000
/** The serving backend has decided these, by validators that the other does not share. */
const CONDITIONS = new Set(['if-match', 'if-none-match', 'if-unmodified-since'])
/** Comparisons that may wait for the worker. They never hold a delivery up. */
const MOST_COMPARING = 64

export type Attempt =
  | { readonly result: 'delivered' }
  | { readonly result: 'refused'; readonly reason: string }
  | { readonly result: 'failed'; readonly unreachable: boolean; readonly retryAfter: number }

export interface DeliveryParts {
  readonly settings: Settings
  readonly table: LiveTable
  readonly judge: Judge
  readonly tally: Tally
  readonly metrics: Metrics
  readonly log: Logger
  readonly onCopy: CopyListener
}

/** Sends one journaled write to its backend, says what came of it, and has the two answers compared. */
export class Delivery {
  private readonly backends: Backends
  private routes = new Map<string, Route>()
  private origins = new Map<string, string>()
  private comparing = 0

  constructor(private readonly parts: DeliveryParts) {
    this.backends = new Backends(parts.settings.BACKEND_CA_FILE)
    this.follow()
    parts.table.onSwap(() => this.follow())
  }

  async attempt({ id, write }: Entry, isRetry: boolean): Promise<Attempt> {
    const attempt = await this.send(write, isRetry)
    if (attempt.result === 'refused') {
      const requestId = headerValue(write.request.headers, 'x-request-id')
      this.parts.log.warn(
        { requestId, route: write.route, backend: write.to, id, reason: attempt.reason },
        'write parked',
      )
    }
    return attempt
  }

  /** Backends are stored by name, so that a backlog follows a changed URL. */
  private follow(): void {
    const { settings, table } = this.parts
    const { routes } = table.current
    this.routes = new Map(routes.map((route) => [route.name, route]))
    this.origins = new Map(routes.map(({ to }) => [to.name, to.origin]))
    this.origins.set('legacy', settings.LEGACY_TARGET_URL).set('new', settings.NEW_TARGET_URL)
  }

  private async send(write: Write, isRetry: boolean): Promise<Attempt> {
    const { settings, metrics, log } = this.parts
    const origin = this.origins.get(write.to)
    if (!origin) return { result: 'refused', reason: `no route names the backend ${write.to} any more` }
    const route = this.routes.get(write.route)
    const timeouts = withTotal(route?.timeouts ?? defaultTimeouts(settings))

    let granted: RawHeaders = []
    if (write.to !== 'legacy' && write.authorize?.headers.length) {
      const asked = await authorize(
        this.backends.at(settings.LEGACY_TARGET_URL),
        write.authorize,
        write.request,
        timeouts,
      )
      if (asked.verdict === 'granted') granted = asked.headers
      else {
        metrics.deliveries.add(write.route, write.to, asked.verdict === 'denied' ? 'unauthorized' : 'authorize_failed')
        const status = asked.verdict === 'denied' ? asked.answer.status : undefined
        if (!status || isPassing(status)) return { result: 'failed', unreachable: false, retryAfter: 0 }
        return { result: 'refused', reason: `the session check answered ${status}` }
      }
    }

    const copy = copyOf(write, granted)
    const body = write.body.length > 0 ? write.body : undefined
    const result = await collect(this.backends.at(origin), { ...copy, body }, timeouts, settings.MAX_KEPT_BODY)
    // One write that fails again and again is no evidence of many failures.
    if (!isRetry) this.parts.onCopy(write.route, write.to, copy.method, result)
    // A status settles it, even if the rest of the answer is lost.
    const head = result.answer ?? result.head
    metrics.deliveries.add(write.route, write.to, head?.status ?? result.failure!.kind)
    if (result.answer) metrics.deliveryDurations.observe(result.answer.milliseconds, write.route, write.to)
    if (!head || isPassing(head.status)) {
      return { result: 'failed', unreachable: !head && neverArrived(result.failure!), retryAfter: retryAfter(head) }
    }
    if (route) this.compare(route, write, copy, result).catch((err: unknown) => log.error({ err }, 'comparison failed'))
    return isSuccess(head) ? { result: 'delivered' } : { result: 'refused', reason: `answered ${head.status}` }
  }

  private async compare(route: Route, write: Write, copy: RequestHead, delivered: Collected): Promise<void> {
    const { settings, table, judge, tally } = this.parts
    if (!write.answer.body || !delivered.answer) return tally.skip(route.name, 'answer_not_kept')
    if (this.comparing >= MOST_COMPARING) return tally.skip(route.name, 'too_many_comparisons')
    const served = write.answer as WholeAnswer
    const [legacy, fresh] = write.to === 'legacy' ? [delivered.answer, served] : [served, delivered.answer]
    const settling = judge.settle({
      route: route.name,
      terms: { rules: route.compare, secrets: table.current.secrets },
      body: write.body,
      legacy: { origin: settings.LEGACY_TARGET_URL, request: write.request, answer: legacy },
      new: { origin: route.to.origin, request: { ...copy, target: write.targetForNew }, result: { answer: fresh } },
      askAgain: undefined,
    })
    if (!settling) return
    this.comparing++
    await settling.finally(() => this.comparing--)
  }
}

function copyOf(
  { request, to, targetForNew, authorize: rule, time, idempotencyKey }: Write,
  granted: RawHeaders,
): RequestHead {
  const kept = filterHeaders(request.headers, (name) => name !== 'idempotency-key' && !CONDITIONS.has(name))
  const headers = headersForNew(to === 'legacy' ? undefined : rule, kept, time, granted)
  headers.push('Idempotency-Key', idempotencyKey, 'X-Strangler-Copy', 'sync')
  return { method: request.method, target: to === 'legacy' ? request.target : targetForNew, headers }
}

function retryAfter(head: AnswerHead | undefined): number {
  const seconds = Number(head && headerValue(head.headers, 'retry-after'))
  return seconds > 0 ? Math.min(seconds * 1000, LONGEST_RETRY_AFTER_MS) : 0
}
