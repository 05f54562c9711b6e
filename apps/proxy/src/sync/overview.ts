import { z } from 'zod'
import { pathOf } from '../routing/target.js'
import type { Sync } from './sync.js'
import type { Entry } from './write.js'

const MOST_PARKED_SHOWN = 100
const MOST_PENDING_SHOWN = 5
const MOST_CHARACTERS = 200

const shownWrite = z.object({
  id: z.number(),
  time: z.string(),
  to: z.string(),
  user: z.string().nullable(),
  request: z.string(),
})

/** What operators see of the journal. No header, query or body: those hold credentials. */
export const overviewSchema = z.object({
  journal: z.object({ bytes: z.number(), problem: z.string().nullable() }),
  routes: z.array(
    z.object({
      name: z.string(),
      backlog: z.number(),
      oldestSeconds: z.number(),
      parked: z.number(),
      behind: z.object({ since: z.string(), reason: z.string() }).nullable(),
      oldestWrites: z.array(shownWrite),
      parkedWrites: z.array(shownWrite.extend({ reason: z.string(), overtaken: z.boolean() })),
    }),
  ),
})

export type Overview = z.output<typeof overviewSchema>

export function overviewOf(sync: Sync): Overview {
  const { journal } = sync
  const routes = sync.routeNames().map((name) => {
    const pending = journal?.ids('pending', name, MOST_PENDING_SHOWN).map((id) => journal.findPending(name, id)!) ?? []
    const parked = journal?.ids('parked', name, MOST_PARKED_SHOWN).map((id) => journal.findParked(name, id)!) ?? []
    return {
      name,
      ...sync.standingOf(name),
      oldestWrites: pending.map(show),
      parkedWrites: parked.map((entry) => ({ ...show(entry), reason: entry.reason, overtaken: entry.overtaken })),
    }
  })
  return { journal: { bytes: journal?.totals.bytes ?? 0, problem: sync.problem ?? null }, routes }
}

function show({ id, write }: Entry): z.output<typeof shownWrite> {
  return {
    id,
    time: new Date(write.time / 1000).toISOString(),
    to: write.to,
    user: write.user?.slice(0, MOST_CHARACTERS) ?? null,
    request: `${write.request.method} ${pathOf(write.request.target).slice(0, MOST_CHARACTERS)}`,
  }
}
