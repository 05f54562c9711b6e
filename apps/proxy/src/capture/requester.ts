import { headerValue } from '../message/headers.js'
import type { RequestHead } from '../message/message.js'
import type { Match } from '../routing/table.js'
import { findUser } from '../routing/user.js'

/** Who sent a request: the route's user or, where there is none, whoever holds its credentials. */
export function requesterOf(
  match: Match | undefined,
  request: RequestHead,
  body: Buffer | undefined,
): string | undefined {
  const { headers } = request
  return (
    (match && findUser(match, request, body)?.id) ??
    headerValue(headers, 'x-user-id')?.toLowerCase() ??
    headerValue(headers, 'authorization') ??
    headerValue(headers, 'cookie')
  )
}
