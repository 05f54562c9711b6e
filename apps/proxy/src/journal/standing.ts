/** Why one backend lacks writes that the other has, and that the journal will never deliver. */
export interface Behind {
  readonly since: string
  readonly reason: string
}

/** How far a route's backends are apart. */
export interface Standing {
  /** Writes that wait to be delivered. */
  readonly backlog: number
  /** The age of the oldest of them, or 0. */
  readonly oldestSeconds: number
  readonly parked: number
  /** Stays until an operator clears it. */
  readonly behind: Behind | null
}

/** `time` and `now` are in microseconds. */
export function ageInSeconds(time: number | undefined, now: number): number {
  return time ? Math.max(now - time, 0) / 1e6 : 0
}
