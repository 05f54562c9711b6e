/** As in CQL. `time` is in microseconds, `expires` in milliseconds or 0 for never, and null marks a removal. */
export type Cell = readonly [key: string, value: string | null, time: number, expires: number]

const hasExpired = ([, , , expires]: Cell, now: number): boolean => expires !== 0 && expires <= now

/** The later cell wins. At one time a removal wins, and then the greater value. */
function beats([, value, time]: Cell, [, heldValue, heldTime]: Cell): boolean {
  if (time !== heldTime) return time > heldTime
  if (value === null || heldValue === null) return value === null
  return Buffer.compare(Buffer.from(value), Buffer.from(heldValue)) >= 0
}

export function mergeCells(held: readonly Cell[], incoming: readonly Cell[]): Cell[] {
  const byKey = new Map(held.map((cell) => [cell[0], cell]))
  for (const cell of incoming) {
    const rival = byKey.get(cell[0])
    if (!rival || beats(cell, rival)) byKey.set(cell[0], cell)
  }
  return [...byKey.values()]
}

export function cellsAfter(cells: readonly Cell[], time: number): Cell[] {
  return cells.filter((cell) => cell[2] > time)
}

/** In the order of their keys' bytes, as CQL gives them. */
export function liveValues(cells: readonly Cell[], now: number): Map<string, string> {
  const live = cells.filter((cell) => cell[1] !== null && !hasExpired(cell, now))
  const keyed = live.map(([key, value]) => ({ bytes: Buffer.from(key), pair: [key, value!] as const }))
  return new Map(keyed.sort((one, other) => Buffer.compare(one.bytes, other.bytes)).map(({ pair }) => pair))
}

export function holdsExpired(cells: readonly Cell[], now: number): boolean {
  return cells.some((cell) => hasExpired(cell, now))
}

/** An expired cell stays as a removal, so that a late write does not bring an older value back. */
export function blankExpired(cells: readonly Cell[], now: number): Cell[] {
  return cells.map((cell) => (hasExpired(cell, now) ? [cell[0], null, cell[2], 0] : cell))
}
