// What the settings do to the book. They win where they have changed a route's mode: no other edit may undo a rollback.
import { type Mode, isBeyond, parseMode } from '../routing/mode.js'
import type { Route } from '../routing/route.js'
import type { RouteTable } from '../routing/table.js'
import type { Book, Edit } from './book.js'
import type { Company } from './company.js'
import { PAUSED_BY_HAND, type Steering, interventionOf, modeOf, seenFrom } from './steering.js'

/** Settings on their way out that are remembered for one route. */
const MOST_EARLIER = 8

export interface NewSettings {
  readonly configured: RouteTable
  /** Before this reload. Undefined at the start. */
  readonly before: RouteTable | undefined
  readonly company: Company
  /** Milliseconds since 1970. */
  readonly now: number
}

/** Only a start or a reload does this. A running replica never answers another's settings, so they cannot fight. */
export function followSettings(present: Book, { configured, before, company, now }: NewSettings): Edit {
  const { isFleet, isAlone, hasTwin } = company
  const stamp = present.stamp(now)

  /** Outgoing settings that come back go on as they were. But a promotion that was dropped stays so, once they were gone. */
  function rejoins({ earlier }: Steering, mode: Mode): boolean {
    const old = earlier?.find(({ configured }) => configured === mode.name)
    if (!old || hasTwin) return old !== undefined
    const override = old.kept?.override
    return override ? !isBeyond(parseMode(override.mode), mode) : !before
  }

  function follow(book: Book, route: Route): void {
    const { name, mode, rollout } = route
    const stored = book.of(name)
    const last = before?.named(name)?.mode.name
    const known = stored ?? { ...unsteered(route, now), configured: last ?? mode.name }
    const reloadsForOtherReasons = last === mode.name && known.configured !== last
    if (!isAlone && (reloadsForOtherReasons || rejoins(known, mode))) return

    const changed = known.configured !== mode.name || (known.override?.by === 'rollout' && !rollout)
    if (!changed) {
      if (!stored && (rollout || isFleet)) book.put({ ...known, paused: pauseFor(route, known) })
      else if (isAlone && known.earlier) book.put({ ...known, earlier: undefined })
      return
    }
    // Made while Redis was away, and decided on since: that decision holds for these settings too.
    const isLate = (known.decided ?? 0) > stamp
    const outgoing = [...(known.earlier ?? []), { configured: known.configured, kept: undefined }].map(
      ({ configured, kept }) => ({ configured, kept: kept ?? (isLate ? undefined : interventionOf(known)) }),
    )
    const others = isAlone ? undefined : outgoing.filter((old) => old.configured !== mode.name).slice(-MOST_EARLIER)
    if (isLate) return book.put({ ...known, configured: mode.name, earlier: others })
    const { tookWrites } = known
    book.put({ ...unsteered(route, now), earlier: others, decided: stamp, paused: pauseFor(route, known), tookWrites })
    recordMove(book, known, known.override ? 'override_dropped' : 'mode', mode.name, now)
  }

  return (book) => {
    if (isAlone) forgetOthers(book, configured)
    for (const route of configured.routes) follow(book, route)
  }
}

/** Whether the book still knows of other settings than these. */
export function isUnsettled(book: Book, configured: RouteTable): boolean {
  const fits = ({ name, mode }: Route): boolean => book.of(name)?.configured === mode.name && !book.of(name)?.earlier
  return book.all().length !== configured.routes.length || !configured.routes.every(fits)
}

/** Once every replica has these settings, all others are forgotten. After an undone restart, those were the newer. */
export function settleOn(configured: RouteTable, now: number): Edit {
  return (book) => {
    if (!isUnsettled(book, configured)) return
    forgetOthers(book, configured)
    for (const route of configured.routes) {
      const known = book.of(route.name) ?? unsteered(route, now)
      const mine = { ...seenFrom(route.mode.name, known), earlier: undefined }
      if (modeOf(mine) === modeOf(known)) book.put(mine)
      else {
        book.put({ ...mine, since: new Date(now).toISOString(), paused: mine.paused ?? pauseFor(route, known) })
        recordMove(book, known, 'mode', modeOf(mine), now)
      }
    }
  }
}

export function unsteered({ name, mode }: Route, now: number): Steering {
  return { route: name, configured: mode.name, since: new Date(now).toISOString() }
}

function forgetOthers(book: Book, configured: RouteTable): void {
  for (const { route } of book.all()) if (!configured.named(route)) book.forget(route)
}

function pauseFor({ mode, rollout }: Route, known: Steering): string | undefined {
  if (known.paused === PAUSED_BY_HAND) return PAUSED_BY_HAND
  const goesBack = mode.kind === 'legacy' || isBeyond(parseMode(modeOf(known)), mode)
  return rollout && goesBack ? `the settings put the route in mode ${mode.name}` : undefined
}

function recordMove(book: Book, known: Steering, event: 'mode' | 'override_dropped', to: string, now: number): void {
  book.record({ time: new Date(now).toISOString(), route: known.route, event, by: 'settings', from: modeOf(known), to })
}
