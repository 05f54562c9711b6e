import type { Behind, Standing } from './standing.js'
import type { Entry, Listed, Write } from './write.js'

export type List = 'pending' | 'parked'

/** One request's dealings with its user's lane. */
export interface Visit {
  /** Microseconds since 1970. Later than that of every earlier visit. */
  readonly time: number
  /** The journal could not be asked, so nothing is known of the lane, and nothing can be added to it. */
  readonly isBlind: boolean
  /** Whether the backend has yet to get writes of this lane. */
  lags(backend: string): boolean
  /** Durable when it resolves. */
  append(write: Write): Promise<void>
  /** The backend took a write that is not journaled, and that no older one may now undo. Never rejects. */
  noteUnjournaled(backend: string): Promise<void>
  leave(): void
}

export interface VisitPlan {
  readonly lane: string
  /** Those that `lags` is asked of. */
  readonly backends: readonly string[]
  /** Keeps other processes out of the lane. Within one process that is the caller's task. */
  readonly isExclusive: boolean
  readonly deadline: number
}

/** A lane's oldest write, which nobody else delivers until one of these is called. */
export interface Claim {
  readonly entry: Entry
  /** Both say whether the lane has more. */
  delivered(): Promise<boolean>
  park(reason: string): Promise<boolean>
  /** Other processes leave the lane alone for this long, unless a request waits for it. */
  giveBack(milliseconds: number): void
}

/** The writes that a backend has yet to get. What is not a promise is as last heard, and costs nothing. */
export interface Journal {
  /** Why it takes no writes, if so. */
  readonly failure: unknown
  readonly bytes: number
  readonly lastId: number
  /** Those with pending writes. */
  backends(): string[]
  /** Those with pending or parked writes, or that are behind. */
  routes(): string[]
  standingOf(route: string): Standing

  /** Undefined if another process has the lane until the deadline. Never rejects. */
  visit(plan: VisitPlan): Promise<Visit | undefined>
  /** Within one process, the caller makes one claim of a lane at a time. */
  claim(backend: string, lane: string, isUrgent: boolean): Promise<Claim | 'empty' | 'taken'>
  /** Of up to `limit` lanes after this one, those worth claiming. `last` is empty at the end. */
  lanesAfter(backend: string, lane: string, limit: number): Promise<{ lanes: string[]; last: string }>

  /** Oldest first. */
  list(list: List, route: string, limit: number, after?: number): Promise<Listed[]>
  /** Puts a parked write back at its place in its lane. */
  unpark(route: string, id: number, force: boolean): Promise<'retried' | 'overtaken' | 'unknown'>
  /** Forgets a write, parked or pending. False if it is neither. */
  drop(route: string, id: number): Promise<boolean>

  /** The first mark stays. */
  markBehind(route: string, mark: Behind): Promise<void>
  clearBehind(route: string): Promise<void>
  /** Clears `failure` if the journal takes writes again. Never rejects. */
  probe(): Promise<void>
}

/** Where the journal is kept. */
export interface JournalPlace {
  /** For messages, as in "the journal in …". */
  readonly name: string
  /** False where there is nothing to deliver, so that a proxy without sync need not open it. */
  exists(): boolean
  /** `onLoss` hears of routes whose writes the store has lost. */
  open(onLoss: (route: string) => void): Journal
}
