import type { Control } from '../control/control.js'
import type { Ledger } from '../control/ledger.js'
import type { Verdict } from '../guard/verdict.js'
import { parseMode } from '../routing/mode.js'
import type { Route } from '../routing/route.js'
import type { RouteTable } from '../routing/table.js'
import type { Standing } from '../sync/standing.js'
import { type Progress, progressOf } from './progress.js'

const TICK_MS = 100

export interface RolloutParts {
  readonly table: { readonly current: RouteTable }
  readonly control: Control
  readonly ledger: Ledger
  readonly verdictOf: (route: string) => Verdict
  readonly standingOf: (route: string) => Standing
  /** Milliseconds since 1970. */
  readonly now: () => number
}

/** Takes each route with a `rollout` to its next step, when that is due. */
export class Rollout {
  private timer: NodeJS.Timeout | undefined

  constructor(private readonly parts: RolloutParts) {}

  start(): void {
    this.timer = setInterval(() => this.advance(), TICK_MS).unref()
  }

  stop(): void {
    clearInterval(this.timer)
  }

  progressOf({ name, mode, rollout: plan }: Route): Progress | undefined {
    const { ledger, verdictOf, standingOf, now } = this.parts
    if (!plan) return undefined
    const steering = ledger.of(name)!
    return progressOf({
      plan,
      mode,
      steering,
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
      control.override([route.name], parseMode(progress.next!), { by: 'rollout', reason: progress.reason })
    }
  }
}
