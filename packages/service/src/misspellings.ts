/** A line for each set variable that is one slip of the hand away from a known one that is not set. */
export function misspellings(known: readonly string[], given: readonly string[]): string[] {
  const unset = known.filter((name) => !given.includes(name))
  return given.flatMap((name) => {
    const meant = known.includes(name) ? undefined : unset.find((other) => isOneSlipApart(name, other))
    return meant ? `warning: ${name} is set, and is not read; did you mean ${meant}?` : []
  })
}

/** One character more, fewer or changed, or two swapped. */
function isOneSlipApart(one: string, other: string): boolean {
  let same = 0
  while (same < one.length && one[same] === other[same]) same++
  const [a, b] = [one.slice(same), other.slice(same)]
  const swapped = a[0] === b[1] && a[1] === b[0] && a.slice(2) === b.slice(2)
  return a.slice(1) === b || a === b.slice(1) || a.slice(1) === b.slice(1) || swapped
}
