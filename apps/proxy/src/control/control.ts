import { type Mode, isBeyond, parseMode, servesFromNew } from '../routing/mode.js'
import type { Route } from '../routing/route.js'
import type { RouteTable } from '../routing/table.js'
import type { Standing } from '../sync/standing.js'
import type { Cause, Change } from './change.js'
import type { Ledger } from './ledger.js'
import { Refusal } from './refusal.js'
import type { Steering } from './steering.js'

const SHADOW = parseMode('shadow')
const MOST_NAMES_SHOWN = 20
/** The one pause that outlasts changed settings. */
const PAUSED_BY_HAND = 'an operator paused it'

export interface SteeredTable {
  readonly current: RouteTable
  readonly configured: RouteTable
  steerBy(steer: (configured: RouteTable) => RouteTable): void
  swap(): void
}

export interface ControlParts {
  readonly table: SteeredTable
  readonly ledger: Ledger
  readonly standingOf: (route: string) => Standing
  /** Milliseconds since 1970. */
  readonly now: () => number
  readonly onChange: (change: Change) => void
}

/**
 * The one place where a route's mode changes: by an operator, the guard, the rollout or the settings.
 * A change is in force when its method returns, whatever the disk does.
 */
export class Control {
  constructor(private readonly parts: ControlParts) {
    parts.table.steerBy((configured) => this.steer(configured))
  }

  /** The route in force. */
  route(name: string): Route {
    const { current } = this.parts.table
    const route = current.named(name)
    if (route) return route
    const names = current.routes.slice(0, MOST_NAMES_SHOWN).map((known) => known.name)
    throw new Refusal('unknown_route', `No such route. There are: ${names.join(', ') || 'none'}.`)
  }

  /** Gives all these routes an override, or none of them. Without a mode, it drops their overrides. */
  override(names: readonly string[], mode: Mode | undefined, cause: Cause): void {
    const { table, ledger } = this.parts
    const routes = names.map((name) => this.route(name)).filter(({ name }) => mode ?? ledger.of(name)?.override)
    const targetOf = ({ name }: Route): Mode => mode ?? table.configured.named(name)!.mode
    for (const route of routes) this.checkPromotion(route, targetOf(route))
    for (const route of routes) {
      this.amend(route, mode ? 'mode' : 'override_dropped', cause, {
        override: mode && { mode: mode.name, by: cause.by, reason: cause.reason },
        paused: cause.by === 'operator' ? 'an operator set the mode' : undefined,
        alarm: undefined,
      })
    }
    table.swap()
  }

  /** Acts on a bad verdict. Where legacy lacks new's writes, going back would lose them, so the route stays. */
  stop(name: string, reason: string, losesWrites: boolean): void {
    const cause = { by: 'guard', reason } as const
    this.amend(this.route(name), losesWrites ? 'frozen' : 'rolled_back', cause, {
      ...(!losesWrites && { override: { mode: SHADOW.name, ...cause } }),
      paused: `the guard ${losesWrites ? 'froze the route' : 'rolled the route back'}`,
      alarm: { reason, frozen: losesWrites },
    })
    this.parts.table.swap()
  }

  pause(name: string, cause: Cause): void {
    const route = this.withRollout(name)
    if (this.parts.ledger.of(name)?.paused !== PAUSED_BY_HAND)
      this.amend(route, 'paused', cause, { paused: PAUSED_BY_HAND })
  }

  /** The rollout goes on from the route's present mode, with a new hold. */
  resume(name: string, cause: Cause): void {
    const route = this.withRollout(name)
    if (!this.parts.ledger.of(name)?.paused) return
    this.amend(route, 'resumed', cause, { paused: undefined, alarm: undefined, since: this.time() })
  }

  noteUnsyncedWrite(name: string): void {
    const { ledger, table } = this.parts
    const configured = table.configured.named(name)
    if (configured && !ledger.of(name)?.tookWrites) ledger.put({ ...this.steeringOf(configured), tookWrites: true })
  }

  private withRollout(name: string): Route {
    const route = this.route(name)
    if (route.rollout) return route
    throw new Refusal('conflict', `${name} has no rollout; give it the key "rollout" in the routes file.`)
  }

  private checkPromotion(route: Route, mode: Mode): void {
    const behind = servesFromNew(mode) && isBeyond(mode, route.mode) && this.parts.standingOf(route.name).behind
    if (!behind) return
    throw new Refusal(
      'conflict',
      `${route.name} cannot move to ${mode.name}: it has been behind since ${behind.since} (${behind.reason}). ` +
        `Backfill what was missed, then run "strangler sync clear ${route.name}".`,
    )
  }

  private amend({ name, mode }: Route, event: Change['event'], cause: Cause, fields: Partial<Steering>): void {
    const steering = { ...this.steeringOf(this.parts.table.configured.named(name)!), ...fields }
    const to = steering.override?.mode ?? steering.configured
    this.parts.ledger.put(to === mode.name ? steering : { ...steering, since: this.time() })
    this.announce({ route: name, event, from: mode.name, to, ...cause })
  }

  private announce(facts: Omit<Change, 'time'>): void {
    const change = { time: this.time(), ...facts }
    this.parts.ledger.record(change)
    this.parts.onChange(change)
  }

  private steeringOf({ name, mode }: Route): Steering {
    return this.parts.ledger.of(name) ?? { route: name, configured: mode.name, since: this.time() }
  }

  private steer(configured: RouteTable): RouteTable {
    const { ledger } = this.parts
    for (const { route } of ledger.all()) if (!configured.named(route)) ledger.forget(route)
    for (const route of configured.routes) this.follow(route)
    return configured.withModes(({ name }) => {
      const override = ledger.of(name)?.override
      return override && parseMode(override.mode)
    })
  }

  /** Lets the settings win where they have changed a route's mode. No other edit may undo a rollback. */
  private follow({ name, mode, rollout }: Route): void {
    const { ledger, table } = this.parts
    const known = ledger.of(name)
    const configured = known?.configured ?? table.current.named(name)?.mode.name ?? mode.name
    const changed = configured !== mode.name || (known?.override?.by === 'rollout' && !rollout)
    if (!changed && (known || !rollout)) return

    const from = known?.override?.mode ?? configured
    const goesBack = mode.kind === 'legacy' || isBeyond(parseMode(from), mode)
    let paused = rollout && goesBack ? `the settings put the route in mode ${mode.name}` : undefined
    if (known?.paused === PAUSED_BY_HAND) paused = PAUSED_BY_HAND
    ledger.put({ route: name, configured: mode.name, since: this.time(), paused, tookWrites: known?.tookWrites })
    if (!changed) return
    this.announce({
      route: name,
      event: known?.override ? 'override_dropped' : 'mode',
      by: 'settings',
      from,
      to: mode.name,
    })
  }

  private time(): string {
    return new Date(this.parts.now()).toISOString()
  }
}
