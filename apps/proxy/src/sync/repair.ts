import type { Journal } from './journal.js'
import type { Sync } from './sync.js'

const AT_ONCE = 500

/** How many writes ended each way. */
export type Repaired = Partial<Record<'retried' | 'dropped' | 'overtaken' | 'busy' | 'unknown', number>>

/** Sends parked writes again: those with these IDs, or all of the route. An overtaken one needs `force`. */
export function retryParked(sync: Sync, route: string, ids: number[] | undefined, force: boolean): Promise<Repaired> {
  return repair(sync, route, ids, async (journal, id) => {
    const lane = journal.findParked(route, id)?.write.lane
    if (lane === undefined) return 'unknown'
    // A write of this user that is in flight could overtake it unseen.
    if (!(await sync.locks.acquire(lane, sync.patience))) return 'busy'
    try {
      const entry = journal.findParked(route, id)
      if (entry?.overtaken && !force) return 'overtaken'
      return entry && (await journal.unpark(entry)) ? 'retried' : 'unknown'
    } finally {
      sync.locks.release(lane)
    }
  })
}

/** Gives up the writes with these IDs, parked or pending, or all parked writes of the route. */
export function dropWrites(sync: Sync, route: string, ids: number[] | undefined): Promise<Repaired> {
  return repair(sync, route, ids, async (journal, id) => {
    const entry = journal.findParked(route, id) ?? journal.findPending(route, id)
    return entry && (await journal.drop(entry)) ? 'dropped' : 'unknown'
  })
}

async function repair(
  { journal }: Sync,
  route: string,
  ids: number[] | undefined,
  act: (journal: Journal, id: number) => Promise<keyof Repaired>,
): Promise<Repaired> {
  const counts: Repaired = {}
  if (!journal) return counts
  // What is parked from now on is not meant.
  const { lastId } = journal.totals
  const parkedAfter = (after: number): number[] =>
    journal.ids('parked', route, AT_ONCE, after).filter((id) => id <= lastId)
  for (let group = ids?.toSorted((a, b) => a - b) ?? parkedAfter(0); group.length > 0;) {
    for (const result of await Promise.all(group.map((id) => act(journal, id))))
      counts[result] = (counts[result] ?? 0) + 1
    group = ids ? [] : parkedAfter(group.at(-1)!)
  }
  return counts
}
