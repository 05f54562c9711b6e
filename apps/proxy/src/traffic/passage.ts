import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Duplex } from 'node:stream'
import { writeAnswerHead } from '../forward/answer-head.js'
import { authorize } from '../forward/authorize.js'
import type { Backend, Backends } from '../forward/backend.js'
import { inNextBatch } from '../forward/batch.js'
import { withTotal } from '../forward/collect.js'
import type { Exchange } from '../forward/exchange.js'
import { type Failure, neverArrived, statusOf } from '../forward/failure.js'
import { Relay, type RelayListener } from '../forward/relay.js'
import { RequestBody, SMALL_BODY_BYTES } from '../forward/request-body.js'
import type { ForwardedHead } from '../forward/request-headers.js'
import { towardNew } from '../forward/toward-new.js'
import { tunnel } from '../forward/tunnel.js'
import type { Turn, Turns, Way } from '../forward/turn.js'
import { type Answer, type RequestHead, isEventStream, isWrite } from '../message/message.js'
import { decide, needsBody } from '../routing/decide.js'
import type { Authorize, Timeouts } from '../routing/route.js'
import type { Match, RouteTable } from '../routing/table.js'
import type { Client, Current } from './client.js'
import { sendProblem } from './problem.js'

/** What all requests share. */
export interface Surroundings {
  readonly table: { readonly current: RouteTable }
  readonly legacy: Backend
  readonly backends: Backends
  readonly timeouts: Timeouts
  readonly mostKeptBytes: number
  readonly clock: () => number
  readonly sync: Turns
  wantsBodies(match: Match | undefined): boolean
  onStart(): void
  onUninspected(match: Match): void
  onExchange(exchange: Exchange, client: Client): void
}

/** One admitted request on its way through the phases: match, gather, decide, take turn, authorize, forward, finish. */
export class Passage implements Current, RelayListener {
  private readonly arrivedAt: number
  private readonly request: RequestHead
  private readonly forwarded: RequestHead
  private readonly body: RequestBody
  private readonly match: Match | undefined
  private readonly timeouts: Timeouts
  private backend = 'legacy'
  private turn: Turn | undefined
  private fellBack = false
  private relay: Relay | undefined
  private closeTunnel: (() => void) | undefined
  private finished = false

  constructor(
    private readonly around: Surroundings,
    private readonly client: Client,
    private readonly head: ForwardedHead,
    target: string,
    private readonly incoming: IncomingMessage & { readonly websocket?: string | undefined },
    private readonly response: ServerResponse,
  ) {
    const method = incoming.method!
    around.onStart()
    this.arrivedAt = around.clock()
    this.request = { method, target, headers: incoming.rawHeaders }
    this.forwarded = { method, target, headers: head.headers }
    this.body = new RequestBody(incoming)
    this.match = around.table.current.match(this.request)
    this.timeouts = this.match?.route.timeouts ?? around.timeouts
  }

  /** By the end of the turn a small body has usually arrived too. */
  begin(): void {
    inNextBatch(() => this.gather())
  }

  /** Reads the body first if it is small, or if the user may be in it. Any other body streams. */
  private gather(): void {
    if (this.finished) return
    const { length } = this.body
    const inspects = this.match !== undefined && needsBody(this.match.route)
    const limit = inspects ? this.around.mostKeptBytes : SMALL_BODY_BYTES
    if (length <= limit) this.body.takeIfArrived()
    if (this.body.whole || (length > limit && !(inspects && length === Infinity))) return this.decide()
    this.body.gather(
      limit,
      this.timeouts.client,
      () => this.decide(),
      () => this.finish(undefined, { kind: 'client_timeout' }),
    )
  }

  private decide(): void {
    const { match, request, body } = this
    if (match && !body.whole && needsBody(match.route)) this.around.onUninspected(match)
    if (!match) return this.forward(this.around.legacy, this.forwarded)
    const way = decide(match, request, body.whole).servedByNew ? 'new' : 'legacy'
    if (match.route.sync) void this.takeTurn(match, way)
    else this.serve(match, way)
  }

  private async takeTurn(match: Match, wanted: Way): Promise<void> {
    const turn = (this.turn ??= this.around.sync.turnFor(match, this.request, this.forwarded, this.body.whole))
    const way = await turn.prepare(wanted)
    if (this.finished) return turn.end()
    this.backend = wanted === 'new' && way !== 'legacy' ? match.route.to.name : 'legacy'
    if (typeof way !== 'string') return this.finish(undefined, way)
    this.fellBack ||= way !== wanted
    this.serve(match, way)
  }

  private serve(match: Match, way: Way): void {
    if (way === 'legacy') this.forward(this.around.legacy, this.forwarded)
    else if (match.route.authorize) void this.authorize(match, match.route.authorize)
    else this.forwardToNew(match, [])
  }

  private async authorize(match: Match, rule: Authorize): Promise<void> {
    this.backend = 'legacy'
    const result = await authorize(this.around.legacy, rule, this.forwarded, withTotal(this.timeouts))
    if (this.finished) return
    if (result.verdict === 'granted') return this.forwardToNew(match, result.headers)
    if (result.verdict === 'unknown') return this.finish(undefined, result.failure)
    writeAnswerHead(this.response, result.answer)
    this.response.end(result.answer.body)
    this.finish(result.answer, undefined)
  }

  private forwardToNew(match: Match, granted: readonly string[]): void {
    const { name, origin } = match.route.to
    this.backend = name
    this.forward(
      this.around.backends.at(origin),
      towardNew(match, this.forwarded, this.turn?.time ?? this.arrivedAt, granted),
    )
  }

  private forward(backend: Backend, { method, target, headers }: RequestHead): void {
    if (this.finished) return
    const keep = this.around.wantsBodies(this.match) ? this.around.mostKeptBytes : 0
    const request = { method, target, headers, body: this.body.outgoing(keep), upgrade: this.incoming.websocket }
    const secure = this.turn && isWrite(method) ? this.turn.secure.bind(this.turn) : undefined
    this.relay = new Relay(backend, request, this.timeouts, keep, this.response, this, secure)
    this.relay.call.send()
  }

  private finish(answer: Answer | undefined, failure: Failure | undefined): void {
    if (this.finished) return
    this.finished = true
    const { client, body, arrivedAt, request, forwarded, match, backend } = this
    const { requestId } = this.head
    if (client.current === this && !this.closeTunnel) client.current = undefined
    if (failure) sendProblem(this.response, failure.kind, requestId)
    body.discard()
    this.turn?.end()
    const status = answer?.status ?? statusOf(failure!.kind)
    const exchange = {
      requestId,
      arrivedAt,
      request,
      forwarded,
      body: body.whole,
      bodyLength: body.length,
      match,
      backend,
      fellBack: this.fellBack,
      otherLags: !isWrite(request.method) && (this.turn?.otherLags ?? false),
      status,
      answer,
      failure,
    }
    this.around.onExchange(exchange, client)
  }

  onRelayed(answer: Answer | undefined, failure: Failure | undefined): void {
    const mayFallBack = this.turn && this.backend !== 'legacy' && this.body.whole
    if (!mayFallBack || !failure || !neverArrived(failure)) return this.finish(answer, failure)
    this.relay = undefined
    this.fellBack = true
    if (this.incoming.socket.destroyed) this.onClientGone()
    else void this.takeTurn(this.match!, 'legacy')
  }

  onTunnel(backend: Duplex): void {
    this.closeTunnel = tunnel(this.incoming.socket, backend)
  }

  onClientGone(): void {
    const { relay } = this
    if (!relay) return this.finish(undefined, { kind: 'client_gone' })
    // A whole write runs on until its answer begins: the backend may apply it, and then its copy is due.
    if (isWrite(this.request.method) && this.body.whole && !relay.head) relay.clientGone = true
    else relay.call.fail('client_gone')
  }

  get hasAnswer(): boolean {
    return this.response.headersSent
  }

  get isEventStream(): boolean {
    const head = this.relay?.head
    return head !== undefined && isEventStream(head)
  }

  endIfEndless(): void {
    if (this.closeTunnel) this.closeTunnel()
    else if (this.isEventStream) this.relay?.call.endHere()
  }
}
