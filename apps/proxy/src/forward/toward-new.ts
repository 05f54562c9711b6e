import { type RawHeaders, asCgiReads, filterHeaders } from '../message/headers.js'
import type { RequestHead } from '../message/message.js'
import { type Match, targetForNew } from '../routing/table.js'

/**
 * A request as the route's new backend gets it, served or copied.
 * `arrivedAt` is in microseconds, and `granted` holds the headers that legacy's authorization passed on.
 */
export function towardNew(match: Match, request: RequestHead, arrivedAt: number, granted: RawHeaders): RequestHead {
  const reserved = match.route.authorize?.headers.map(asCgiReads)
  // New believes these because legacy set them, so a client's own never pass.
  const headers = reserved
    ? filterHeaders(request.headers, (name) => !reserved.includes(asCgiReads(name)))
    : request.headers.slice()
  headers.push(...granted, 'X-Strangler-Time', String(arrivedAt))
  return { method: request.method, target: targetForNew(match, request), headers }
}
