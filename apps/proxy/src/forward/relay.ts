import type { ServerResponse } from 'node:http'
import type { Duplex } from 'node:stream'
import type { RawHeaders } from '../message/headers.js'
import { KeptBytes } from '../message/kept-bytes.js'
import type { Answer, AnswerHead } from '../message/message.js'
import type { Timeouts } from '../routing/route.js'
import { serializeHead, writeAnswerHead } from './answer-head.js'
import type { Backend } from './backend.js'
import { type AnswerSink, type BackendRequest, Call } from './call.js'
import type { Failure } from './failure.js'

export interface RelayListener {
  /** `answer` is there if the backend got as far as its head, and `failure` if it did not reach the end. */
  onRelayed(answer: Answer | undefined, failure: Failure | undefined): void
  /** The backend took up a WebSocket, and the client has its handshake. */
  onTunnel(backend: Duplex): void
}

/** Carries one backend's answer to the client, at the client's pace. */
export class Relay implements AnswerSink {
  readonly call: Call
  head: AnswerHead | undefined
  /** Set to hang up as soon as the answer's head is known. */
  clientGone = false
  private readonly kept: KeptBytes | undefined
  private readonly startedAt = performance.now()
  private bytesLeft = -1
  private headWaits = false
  private awaitsDrain = false

  /** An answer of up to `keep` bytes reaches the listener with its body. */
  constructor(
    backend: Backend,
    request: BackendRequest,
    timeouts: Timeouts,
    keep: number,
    private readonly response: ServerResponse,
    private readonly listener: RelayListener,
  ) {
    this.call = new Call(backend, request, timeouts, this)
    this.kept = keep > 0 ? new KeptBytes(keep) : undefined
  }

  onInterim({ status, statusText, headers }: AnswerHead): void {
    const { socket, req } = this.response
    // RFC 9110, 15.2: not to an HTTP/1.0 client. They are only hints, so none piles up for a slow one.
    if (req.httpVersionMinor === 0 || !socket?.writable || socket.writableNeedDrain) return
    socket.write(serializeHead(status, statusText, headers))
  }

  onHead(head: AnswerHead): void {
    this.head = head
    if (this.clientGone) return this.call.fail('client_gone')
    this.bytesLeft = writeAnswerHead(this.response, head)
    // Most often the body is in the same read, and both leave in one write.
    this.headWaits = true
    process.nextTick(flushHead, this)
  }

  flushHead(): void {
    // An empty buffer, since `flushHeaders` would send the head as UTF-8.
    if (this.headWaits) this.response.write(EMPTY)
  }

  onData(chunk: Buffer): boolean {
    const { response } = this
    this.kept?.add(chunk)
    this.headWaits = false
    if (chunk.length === this.bytesLeft) {
      response.end(chunk)
      return true
    }
    if (this.bytesLeft > 0) this.bytesLeft -= chunk.length
    if (response.write(chunk)) return true
    if (!this.awaitsDrain) response.on('drain', () => this.call.resume())
    this.awaitsDrain = true
    return false
  }

  onEnd(trailers: RawHeaders): void {
    this.headWaits = false
    if (trailers.length > 0) this.response.addTrailers(pairsOf(trailers))
    if (!this.response.writableEnded) this.response.end()
    this.listener.onRelayed(this.answer(this.kept?.bytes()), undefined)
  }

  onUpgrade(headers: RawHeaders, socket: Duplex): void {
    this.head = { status: 101, statusText: 'Switching Protocols', headers }
    this.response.req.socket.write(serializeHead(101, this.head.statusText, headers))
    this.listener.onTunnel(socket)
    this.listener.onRelayed(this.answer(undefined), undefined)
  }

  onFailure(failure: Failure): void {
    this.flushHead()
    this.headWaits = false
    this.listener.onRelayed(this.answer(undefined), failure)
  }

  private answer(body: Buffer | undefined): Answer | undefined {
    if (!this.head) return undefined
    const { status, statusText, headers } = this.head
    return { status, statusText, headers, body, milliseconds: performance.now() - this.startedAt }
  }
}

const EMPTY = Buffer.alloc(0)

function flushHead(relay: Relay): void {
  relay.flushHead()
}

function pairsOf(headers: RawHeaders): [string, string][] {
  return headers.flatMap((name, at) => (at % 2 ? [] : [[name, headers[at + 1]!] as [string, string]]))
}
