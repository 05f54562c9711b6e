import type { Standing } from '../journal/standing.js'
import { type Mode, isBeyond, parseMode, servesFromNew } from '../routing/mode.js'
import type { Route } from '../routing/route.js'
import type { RouteTable } from '../routing/table.js'
import { type Amendment, amend } from './amend.js'
import type { Edit } from './book.js'
import type { Cause, Change } from './change.js'
import type { Company } from './company.js'
import { followSettings, isUnsettled, settleOn, unsteered } from './follow-settings.js'
import type { Ledger } from './ledger.js'
import { Refusal } from './refusal.js'
import { PAUSED_BY_HAND, type Steering, modeOf, seenFrom } from './steering.js'

const MOST_NAMES_SHOWN = 20

export interface SteeredTable {
  readonly current: RouteTable
  readonly configured: RouteTable
  steerBy(steer: (configured: RouteTable) => RouteTable): void
  swap(): void
}

export interface ControlParts {
  readonly table: SteeredTable
  readonly ledger: Ledger
  readonly company: Company
  readonly standingOf: (route: string) => Standing
  /** Milliseconds since 1970. */
  readonly now: () => number
  readonly onChange: (change: Change) => void
}

/**
 * The one place where a route's mode changes: by an operator, the guard, the rollout or the settings.
 * But for a rollout's step, a change is in force when its method returns, whatever the disk or Redis does.
 */
export class Control {
  private followed: RouteTable | undefined

  constructor(private readonly parts: ControlParts) {
    const { table, ledger, onChange } = parts
    ledger.listen({ onChange, onNews: () => table.swap() })
    table.steerBy((configured) => this.steer(configured))
  }

  /** The route in force. */
  route(name: string): Route {
    const { current } = this.parts.table
    const route = current.named(name)
    if (route) return route
    const names = current.routes.slice(0, MOST_NAMES_SHOWN).map((known) => known.name)
    throw new Refusal('unknown_route', `No such route. There are: ${names.join(', ') || 'none'}.`)
  }

  /** As it holds for this replica. */
  steeringOf(name: string): Steering | undefined {
    const steering = this.parts.ledger.book.of(name)
    const configured = this.parts.table.configured.named(name)
    return steering && configured && seenFrom(configured.mode.name, steering)
  }

  /** Gives all these routes an override, or none of them. Without a mode, it drops their overrides. */
  override(names: readonly string[], mode: Mode | undefined, cause: Cause): void {
    const { configured } = this.parts.table
    const routes = names.map((name) => this.route(name))
    for (const route of routes) this.checkPromotion(route, mode ?? configured.named(route.name)!.mode)
    const override = mode && { mode: mode.name, by: cause.by, reason: cause.reason }
    const amendment: Amendment = (steering) =>
      Boolean(mode ?? isOverridden(steering)) && { override, paused: 'an operator set the mode', alarm: undefined }
    this.edit(this.amend(names, mode ? 'mode' : 'override_dropped', cause, amendment))
  }

  /** A rollout's step. Every replica may ask for it, and it is taken once. */
  step(name: string, mode: string, reason: string): void {
    const cause = { by: 'rollout', reason } as const
    const seen = this.steeringOf(name)?.decided
    const amendment: Amendment = ({ decided, paused, earlier }) =>
      decided === seen && !paused && !earlier && { override: { mode, ...cause }, alarm: undefined }
    this.parts.ledger.propose(this.amend([name], 'mode', cause, amendment))
  }

  /** Acts on a bad verdict. Where legacy lacks new's writes, going back would lose them, so the route stays. */
  stop(name: string, reason: string, losesWrites: boolean): void {
    const cause = { by: 'guard', reason } as const
    const fields = {
      ...(!losesWrites && { override: { mode: 'shadow', ...cause } }),
      paused: `the guard ${losesWrites ? 'froze the route' : 'rolled the route back'}`,
      alarm: { reason, frozen: losesWrites },
    }
    const amendment: Amendment = (steering) =>
      servesFromNew(parseMode(modeOf(steering))) && !(losesWrites && steering.alarm) && fields
    this.edit(this.amend([name], losesWrites ? 'frozen' : 'rolled_back', cause, amendment))
  }

  pause(name: string, cause: Cause): void {
    this.checkRollout(name)
    this.edit(
      this.amend([name], 'paused', cause, ({ paused }) => paused !== PAUSED_BY_HAND && { paused: PAUSED_BY_HAND }),
    )
  }

  /** The rollout goes on from the route's present mode, with a new hold. */
  resume(name: string, cause: Cause): void {
    this.checkRollout(name)
    const fields = { paused: undefined, alarm: undefined, since: new Date(this.parts.now()).toISOString() }
    this.edit(this.amend([name], 'resumed', cause, ({ paused }) => paused !== undefined && fields))
  }

  noteUnsyncedWrite(name: string): void {
    const { ledger, table, now } = this.parts
    const configured = table.configured.named(name)
    if (!configured || ledger.book.of(name)?.tookWrites) return
    const first = unsteered(configured, now())
    ledger.edit((book) => book.put({ ...(book.of(name) ?? first), tookWrites: true }))
  }

  /** Forgets the settings that no replica has any more. */
  settle(): void {
    const { ledger, table, company, now } = this.parts
    if (company.isFleet && company.isSettled && isUnsettled(ledger.book, table.configured))
      ledger.propose(settleOn(table.configured, now()))
  }

  private checkRollout(name: string): void {
    if (!this.route(name).rollout)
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

  private edit(edit: Edit): void {
    this.parts.ledger.edit(edit)
    this.parts.table.swap()
  }

  private amend(names: readonly string[], event: Change['event'], cause: Cause, amendment: Amendment): Edit {
    const { ledger, table, company, now } = this.parts
    const routes = names.map((name) => table.configured.named(name)!)
    const time = now()
    return amend(routes, amendment, { event, cause, time, stamp: ledger.book.stamp(time), agrees: company.agrees })
  }

  private steer(configured: RouteTable): RouteTable {
    const { ledger, company, now } = this.parts
    const before = this.followed
    this.followed = configured
    if (configured !== before) ledger.edit(followSettings(ledger.book, { configured, before, company, now: now() }))
    return configured.withModes(({ name }) => {
      const override = this.steeringOf(name)?.override
      return override && parseMode(override.mode)
    })
  }
}

function isOverridden({ override, earlier }: Steering): boolean {
  return override !== undefined || earlier?.some((old) => old.kept?.override) === true
}
