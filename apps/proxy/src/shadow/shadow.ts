import type { LiveTable } from '../config/live-table.js'
import { authorizeCopy, isRefusedWrite } from '../forward/authorize.js'
import type { WholeAnswer } from '../forward/collect.js'
import type { Exchange, Observer } from '../forward/exchange.js'
import { towardNew } from '../forward/toward-new.js'
import { isEventStream, isSuccess, isWrite } from '../message/message.js'
import type { Judge } from '../report/judge.js'
import type { Tally } from '../report/tally.js'
import { BUCKETS } from '../routing/bucket.js'
import { isSampled } from '../routing/decide.js'
import type { Match } from '../routing/table.js'
import { findUser } from '../routing/user.js'
import { type Copies, type SkipReason, copyOf } from './copies.js'

export interface ShadowParts {
  readonly table: LiveTable
  readonly copies: Copies
  readonly tally: Tally
  readonly judge: Judge
  readonly random: () => number
}

/** Copies the requests of routes in shadow mode, once legacy has answered. */
export class Shadow implements Observer {
  constructor(private readonly parts: ShadowParts) {}

  wantsBodies(match: Match | undefined): match is Match {
    return match?.route.mode.kind === 'shadow'
  }

  observe(exchange: Exchange): void {
    const { match } = exchange
    if (!this.wantsBodies(match)) return
    const { copies } = this.parts
    if (match.route.sync && isWrite(exchange.request.method)) {
      // Its delivery takes the copy's place.
      if (!exchange.answer || !isSuccess(exchange.answer)) copies.skip(match.route, 'not_2xx')
      return
    }
    const reason = this.whyUnfit(exchange, match)
    if (reason) copies.skip(match.route, reason)
    else copies.start(exchange, match.route, () => this.copy(exchange, match))
  }

  private whyUnfit(exchange: Exchange, match: Match): SkipReason | undefined {
    const { request, body, answer, otherLags } = exchange
    if (!answer) return 'no_answer'
    if (otherLags) return 'writes_pending'
    if (answer.status === 101 || (!isWrite(request.method) && isEventStream(answer))) return 'stream'
    if (isRefusedWrite(request, answer)) return 'unauthorized'
    const noBody = this.parts.copies.whyNoBody(exchange)
    if (noBody || match.route.shadow.sample === BUCKETS) return noBody
    return isSampled(match.route, findUser(match, request, body), this.parts.random) ? undefined : 'not_sampled'
  }

  private async copy(exchange: Exchange, match: Match): Promise<void> {
    const { copies, table, tally, judge } = this.parts
    const { forwarded, body, answer, failure } = exchange
    const { route } = match
    const granted = route.authorize
      ? await authorizeCopy(copies.connectionsTo(copies.legacy), route.authorize, forwarded, copies.timeouts)
      : []
    if (typeof granted === 'string') return copies.skip(route, granted)
    const copy = copyOf(towardNew(match, forwarded, exchange.arrivedAt, granted), body)
    const result = await copies.send(route.to, copy)
    copies.account(exchange, route, route.to.name, result)

    if (!answer?.body) return tally.skip(route.name, failure ? 'no_answer' : 'legacy_answer_too_large')
    return judge.settle({
      route: route.name,
      terms: { rules: route.compare, secrets: table.current.secrets },
      body,
      legacy: { origin: copies.legacy.origin, request: forwarded, answer: answer as WholeAnswer },
      new: { origin: route.to.origin, request: copy, result },
      askAgain: () => copies.send(copies.legacy, copyOf(forwarded, body)),
    })
  }
}
