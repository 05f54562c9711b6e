import type { Company } from '../control/company.js'
import type { Control } from '../control/control.js'
import { unsteered } from '../control/follow-settings.js'
import type { Verdict } from '../guard/verdict.js'
import type { Route } from '../routing/route.js'
import type { RouteTable } from '../routing/table.js'
import type { Standing } from '../journal/standing.js'
import { type Progress, progressOf } from './progress.js'

export interface RolloutParts {
  readonly table: { readonly current: RouteTable }
  readonly control: Control
  readonly company: Company
  readonly verdictOf: (route: string) => Verdict
  readonly standingOf: (route: string) => Standing
  /** Milliseconds since 1970. */
  readonly now: () => number
}

/** Takes each route with a `rollout` to its next step, when that is due. */
export class Rollout {
  constructor(private readonly parts: RolloutParts) {}

  progressOf(route: Route): Progress | undefined {
    const { control, company, verdictOf, standingOf, now } = this.parts
    const { name, mode, rollout: plan } = route
    if (!plan) return undefined
    const steering = control.steeringOf(name) ?? unsteered(route, now())
    return progressOf({
      plan,
      mode,
      steering,
      isUnited: company.agrees && !steering.earlier,
      verdict: () => verdictOf(name),
      standing: () => standingOf(name),
      now: now(),
    })
  }

  advance(): void {
    const { table, control } = this.parts
    for (const route of table.current.routes) {
      const progress = this.progressOf(route)
      if (progress?.state !== 'due') continue
      control.step(route.name, progress.next!, progress.reason)
    }
  }
}
