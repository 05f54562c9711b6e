import { join } from 'node:path'
import type { Logger } from '#service/logger.js'
import type { LiveTable } from '../config/live-table.js'
import type { Settings } from '../config/settings.js'
import { Guard } from '../guard/guard.js'
import type { Metrics } from '../metrics/metrics.js'
import { FastCounter } from '../metrics/series.js'
import { Rollout } from '../rollout/rollout.js'
import { type Route, summarize } from '../routing/route.js'
import { StateFile } from '../state/state-file.js'
import type { Standing } from '../sync/standing.js'
import { type Change, describeChange } from './change.js'
import { Control } from './control.js'
import { Ledger } from './ledger.js'
import type { RouteStatus } from './status.js'
import { savedControl } from './steering.js'
import { Webhook } from './webhook.js'

export interface CockpitParts {
  readonly settings: Settings
  readonly table: LiveTable
  readonly metrics: Metrics
  readonly log: Logger
  readonly standingOf: (route: string) => Standing
  /** Milliseconds since 1970. */
  readonly now: () => number
}

/** Puts control, the guard and the rollout together, and tells the log, the metrics and the webhook what they do. */
export class Cockpit {
  readonly ledger: Ledger
  readonly control: Control
  readonly guard: Guard
  readonly rollout: Rollout
  private readonly changes: FastCounter
  private readonly webhook: Webhook | undefined

  constructor(private readonly parts: CockpitParts) {
    const { settings, metrics, log } = parts
    this.changes = metrics.counter('changes', 'Entries of the audit trail', 'event', 'by')
    const posts = new FastCounter(metrics.registry, 'strangler_webhooks_total', 'Changes for WEBHOOK_URL', ['result'])
    this.webhook = settings.WEBHOOK_URL && new Webhook(settings.WEBHOOK_URL, log, (result) => posts.add(result))
    const file = new StateFile(join(settings.STATE_DIR, 'control.json'), 'the state of control', savedControl, log)
    const ledger = (this.ledger = new Ledger(file))
    const control = (this.control = new Control({ ...parts, ledger, onChange: (change) => this.announce(change) }))
    this.guard = new Guard({ ...parts, ledger, control })
    this.rollout = new Rollout({ ...parts, ledger, control, verdictOf: (route) => this.guard.verdictOf(route) })
    for (const { route, override, configured } of ledger.all()) {
      if (override) log.info({ route, mode: override.mode, by: override.by, configured }, 'an override is in force')
    }
  }

  statusOf(route: Route): RouteStatus {
    const { name } = route
    const { override, since, alarm } = this.ledger.of(name) ?? {}
    return {
      ...summarize(route),
      source: override?.by ?? route.modeSetBy,
      configuredMode: this.parts.table.configured.named(name)!.mode.name,
      since: since ?? null,
      reason: override?.reason ?? null,
      guard: route.guard ? { ...this.guard.verdictOf(name), frozen: alarm?.frozen ?? false } : null,
      rollout: this.rollout.progressOf(route) ?? null,
      sync: route.sync ? this.parts.standingOf(name) : null,
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.ledger.saver.saved(), this.webhook?.close()])
  }

  private announce(change: Change): void {
    const { route, event, by, from, to, reason, peer } = change
    // Whoever overrules the guard begins with a clean record, even in the same mode.
    if (by === 'operator' && event !== 'paused') this.guard.restart(route)
    this.changes.add(route, event, by)
    this.parts.log[by === 'guard' ? 'error' : 'info'](
      { route, event, by, from, to, reason, peer },
      describeChange(change),
    )
    this.webhook?.send(change)
  }
}
