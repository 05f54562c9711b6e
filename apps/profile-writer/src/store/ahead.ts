import { setTimeout as sleep } from 'node:timers/promises'
import { Failure } from './failure.js'

const LONGEST_WAIT_MS = 1000

export function stampedAhead(): Failure {
  return new Failure('conflict', "the profile's last write is stamped ahead of the database's clock; try again later")
}

/** A conditional write is stamped by the database's clock, so that clock has to pass the last write first. */
export async function outwait(lastWriteMicroseconds: number, nowMilliseconds: number): Promise<void> {
  const ahead = lastWriteMicroseconds / 1000 - nowMilliseconds
  if (ahead > LONGEST_WAIT_MS) throw stampedAhead()
  // The clock counts whole milliseconds, and a timer may fire one early.
  if (ahead >= 0) await sleep(ahead + 2)
}
