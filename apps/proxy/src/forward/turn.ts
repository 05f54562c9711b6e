import type { Answer, RequestHead } from '../message/message.js'
import type { Match } from '../routing/table.js'
import type { Failure } from './failure.js'

export type Way = 'legacy' | 'new'

export interface Turns {
  /** `body` is undefined where it is too large to keep. */
  turnFor(match: Match, request: RequestHead, forwarded: RequestHead, body: Buffer | undefined): Turn
}

/** What `sync` asks of one request on its way. */
export interface Turn {
  /** The request's X-Strangler-Time, once it is prepared. */
  readonly time: number
  /** The backend that does not serve this request still awaits writes of its user. */
  readonly otherLags: boolean
  /** Waits until a backend may serve the request, and says which: legacy stands in for a new that is away. */
  prepare(wanted: Way): Promise<Way | Failure>
  /** For a write's 2xx, which waits for this. A failure takes that answer's place. Never rejects. */
  secure(answer: Answer): Promise<Failure | undefined>
  /** Lets the user's next write pass. May be called again. */
  end(): void
}
