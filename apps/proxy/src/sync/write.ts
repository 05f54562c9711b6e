import type { Answer, RequestHead } from '../message/message.js'
import type { Authorize } from '../routing/route.js'

/** A write that one backend took, with all that its delivery to the other needs. It is stored in this shape. */
export interface Write {
  readonly route: string
  /** Names of the backend that served it, and of the one that is to get it. */
  readonly from: string
  readonly to: string
  /** Stands for the user: a hash, since keys have a limit of length. */
  readonly lane: string
  readonly user: string | undefined
  /** Microseconds since 1970. */
  readonly time: number
  readonly idempotencyKey: string
  /** As legacy gets it. */
  readonly request: RequestHead
  readonly targetForNew: string
  readonly authorize: Authorize | undefined
  readonly body: Buffer
  /** From the backend that served it, to compare the other's with. */
  readonly answer: Answer
}

export interface Entry {
  /** Rises with every write, so it gives a user's order. */
  readonly id: number
  readonly write: Write
}

export interface ParkedEntry extends Entry {
  readonly reason: string
  /** The backend has since taken a newer write of this user, which a retry could undo. */
  readonly overtaken: boolean
}

/** For keys, field names and the store's own bookkeeping. */
const OVERHEAD_BYTES = 512

/** What a write counts for against JOURNAL_MAX_BYTES. */
export function sizeOf({ request, body, answer }: Pick<Write, 'request' | 'body'> & { answer?: Answer }): number {
  let size = OVERHEAD_BYTES + 2 * request.target.length + body.length + (answer?.body?.length ?? 0)
  for (const text of request.headers) size += text.length
  for (const text of answer?.headers ?? []) size += text.length
  return size
}
