import { type RawHeaders, asCgiReads, filterHeaders } from '../message/headers.js'
import { type AnswerHead, type RequestHead, isWrite } from '../message/message.js'
import type { Authorize } from '../routing/route.js'
import type { Backend } from './backend.js'
import type { CallTimeouts } from './call.js'
import { type WholeAnswer, collect } from './collect.js'
import type { Failure } from './failure.js'

/** Room for a login page. */
const MOST_ANSWER_BYTES = 256 * 1024
/** They describe the request's own body or resource, or are ours to set. */
const LEFT_OUT = /^(content-|if-|sec-websocket-|x-original-(uri|url|method)$|range$|trailer$)/

export type Authorization =
  | { readonly verdict: 'granted'; readonly headers: RawHeaders }
  | { readonly verdict: 'denied'; readonly answer: WholeAnswer }
  | { readonly verdict: 'unknown'; readonly failure: Failure }

/** Asks legacy whether the caller's session is good. Only a 2xx says so. */
export async function authorize(
  legacy: Backend,
  rule: Authorize,
  request: RequestHead,
  timeouts: CallTimeouts,
): Promise<Authorization> {
  const headers = filterHeaders(request.headers, (name) => !LEFT_OUT.test(asCgiReads(name)))
  headers.push('X-Original-Method', request.method, 'X-Original-URI', request.target)
  const question = { method: 'GET', target: rule.path, headers, body: undefined }
  const { answer, failure } = await collect(legacy, question, timeouts, MOST_ANSWER_BYTES)
  if (!answer) return { verdict: 'unknown', failure }

  const { status } = answer
  if (status < 300) {
    return { verdict: 'granted', headers: filterHeaders(answer.headers, (name) => rule.headers.includes(name)) }
  }
  // A 404 or 405 is a wrong `authorize.path`, not a word on the session.
  if (status < 500 && status !== 404 && status !== 405) return { verdict: 'denied', answer }
  return { verdict: 'unknown', failure: { kind: 'authorize_failed', cause: `${rule.path} answered ${status}` } }
}

/**
 * The headers that a copy takes to new, or why it is skipped.
 * Legacy has just served the request, so it is only asked again for headers that new needs.
 */
export async function authorizeCopy(
  legacy: Backend,
  rule: Authorize,
  request: RequestHead,
  timeouts: CallTimeouts,
): Promise<RawHeaders | 'unauthorized' | 'authorize_failed'> {
  if (rule.headers.length === 0) return []
  const result = await authorize(legacy, rule, request, timeouts)
  if (result.verdict === 'granted') return result.headers
  return result.verdict === 'denied' ? 'unauthorized' : 'authorize_failed'
}

/** Such a write gets no copy: new does not know the monolith's sessions, and would store what legacy refused. */
export function isRefusedWrite({ method }: RequestHead, { status }: AnswerHead): boolean {
  return (status === 401 || status === 403) && isWrite(method)
}
