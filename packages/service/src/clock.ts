/** Microseconds since 1970. */
export type MicrosecondClock = () => number

/** Each reading is later than the one before: between equal timestamps a database keeps the greater value. */
export function risingClock(milliseconds: () => number = Date.now): MicrosecondClock {
  let last = 0
  return () => (last = Math.max(milliseconds() * 1000, last + 1))
}
