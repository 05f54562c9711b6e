const DAY_MS = 86_400_000
const MOST_REMEMBERED_DAYS = 50_000

/** From what a wall clock shows, read as UTC, to the instant. Both are in milliseconds. */
export type Zone = (wall: number) => number

/** `+02:00`, `-0530` or `+02`, in milliseconds. */
export function offsetOf(text: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /([+-])(\d\d):?(\d\d)?:?(\d\d)?$/.exec(text) ?? []
  return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
}

export function zoneNamed(name: string): Zone {
  if (/^([+-]|UTC$)/.test(name)) {
    const offset = offsetOf(name)
    return (wall) => wall - offset
  }
  const format = new Intl.DateTimeFormat('en', { timeZone: name, timeZoneName: 'longOffset' })
  const offsetAt = (instant: number): number => offsetOf(format.format(instant))
  // Intl is slow, and on most days the offset does not change.
  const days = new Map<number, readonly [number, number]>()
  return (wall) => {
    const day = Math.floor(wall / DAY_MS)
    if (days.size >= MOST_REMEMBERED_DAYS) days.clear()
    if (!days.has(day)) days.set(day, [offsetAt((day - 1) * DAY_MS), offsetAt((day + 2) * DAY_MS)])
    const [before, after] = days.get(day)!
    // An hour that comes twice is read as the first: an older time overwrites less.
    return before === after || offsetAt(wall - before) === before ? wall - before : wall - after
  }
}
