import { type RawHeaders, asCgiReads, filterHeaders } from '../message/headers.js'
import type { RequestHead } from '../message/message.js'
import type { Authorize } from '../routing/route.js'
import { type Match, targetForNew } from '../routing/table.js'

/**
 * A request as the route's new backend gets it, served or copied.
 * `arrivedAt` is in microseconds, and `granted` holds the headers that legacy's authorization passed on.
 */
export function towardNew(match: Match, request: RequestHead, arrivedAt: number, granted: RawHeaders): RequestHead {
  const headers = headersForNew(match.route.authorize, request.headers, arrivedAt, granted)
  return { method: request.method, target: targetForNew(match, request), headers }
}

export function headersForNew(
  rule: Authorize | undefined,
  given: RawHeaders,
  time: number,
  granted: RawHeaders,
): string[] {
  const reserved = rule?.headers.map(asCgiReads)
  // New believes these because legacy set them, so a client's own never pass.
  const headers = reserved ? filterHeaders(given, (name) => !reserved.includes(asCgiReads(name))) : given.slice()
  headers.push(...granted, 'X-Strangler-Time', String(time))
  return headers
}
