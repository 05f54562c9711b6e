// What an operator, the guard or a rollout does to the book, also where another replica has decided otherwise meanwhile.
import type { Route } from '../routing/route.js'
import type { Edit } from './book.js'
import type { Cause, Change } from './change.js'
import { unsteered } from './follow-settings.js'
import { type Intervention, type Steering, interventionOf, modeOf, seenFrom } from './steering.js'

type Fields = Intervention & { since?: string }

/** What to change in a route's steering as it then stands, or nothing. With the key `override`, it decides the mode. */
export type Amendment = (steering: Steering) => Fields | false

export interface Occasion {
  readonly event: Change['event']
  readonly cause: Cause
  /** Milliseconds since 1970. */
  readonly time: number
  /** Follows every decision that this replica knew of. */
  readonly stamp: number
  /** Every replica had the same settings. */
  readonly agrees: boolean
}

export function amend(routes: readonly Route[], amendment: Amendment, occasion: Occasion): Edit {
  const { event, cause, stamp } = occasion
  const time = new Date(occasion.time).toISOString()
  return (book) => {
    for (const route of routes) {
      const stored = book.of(route.name) ?? unsteered(route, occasion.time)
      const mine = seenFrom(route.mode.name, stored)
      const fields = amendment(mine)
      if (!fields || isOverruled(stored, fields, stamp)) continue
      const next = 'override' in fields ? decided(stored, mine, fields, occasion) : noted(stored, fields)
      const [from, to] = [modeOf(mine), modeOf(seenFrom(route.mode.name, next))]
      book.put(from === to ? next : { ...next, since: time })
      book.record({ time, route: route.name, event, from, to, ...cause })
    }
  }
}

/** Of two decisions the later holds. But a rollout's step yields to any, and the guard to the panic button. */
function isOverruled({ decided = 0, override }: Steering, fields: Fields, stamp: number): boolean {
  const yields = override?.by === 'rollout' || (override?.by === 'guard' && fields.override?.mode === 'legacy')
  return decided >= stamp && !yields
}

/** A new mode holds for the outgoing settings too. If no replica has them any more, they are forgotten. */
function decided(stored: Steering, mine: Steering, fields: Fields, { stamp, agrees }: Occasion): Steering {
  const earlier = agrees ? undefined : stored.earlier?.map(({ configured }) => ({ configured }))
  return { ...(agrees ? mine : stored), ...fields, earlier, decided: Math.max(stamp, (stored.decided ?? 0) + 1) }
}

function noted(stored: Steering, fields: Fields): Steering {
  const earlier = stored.earlier?.map((old) => ({
    ...old,
    kept: old.kept && interventionOf({ ...old.kept, ...fields }),
  }))
  return { ...stored, ...fields, earlier }
}
