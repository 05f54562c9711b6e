import { KeptBytes } from '../message/kept-bytes.js'
import type { Answer, AnswerHead } from '../message/message.js'
import type { Backend } from './backend.js'
import { type BackendRequest, Call, type CallTimeouts } from './call.js'
import type { Failure } from './failure.js'

export type WholeAnswer = Answer & { readonly body: Buffer }

/** `head` is there if the backend got that far. */
export type Collected =
  | { readonly answer: WholeAnswer; readonly failure?: undefined }
  | { readonly answer?: undefined; readonly failure: Failure; readonly head: AnswerHead | undefined }

/** Sends one request and gathers its answer, within limits of time and bytes. It never rejects. */
export function collect(
  backend: Backend,
  request: BackendRequest,
  timeouts: CallTimeouts,
  mostBytes: number,
): Promise<Collected> {
  return new Promise((resolve) => {
    const startedAt = performance.now()
    const kept = new KeptBytes(mostBytes)
    let head: AnswerHead | undefined
    const call: Call = new Call(backend, request, timeouts, {
      onHead(given) {
        head = given
      },
      onData(chunk) {
        if (!kept.add(chunk)) call.fail('answer_too_large')
        return true
      },
      onEnd() {
        const { status, statusText, headers } = head!
        const milliseconds = performance.now() - startedAt
        resolve({ answer: { status, statusText, headers, body: kept.bytes()!, milliseconds } })
      },
      onFailure(failure) {
        resolve({ failure, head })
      },
    })
    call.send()
  })
}

/** Timeouts for a call that has only an overall limit. */
export function within(total: number): CallTimeouts {
  return { connect: Infinity, firstByte: Infinity, idle: Infinity, client: Infinity, total }
}

/** A route's timeouts, with their sum as the overall limit, so that a trickling answer ends too. */
export function withTotal(timeouts: CallTimeouts): CallTimeouts {
  return { ...timeouts, total: timeouts.connect + timeouts.firstByte + timeouts.idle }
}
