import type { Logger } from '#service/logger.js'
import type { LiveTable } from '../config/live-table.js'
import type { Exchange, Observer } from '../forward/exchange.js'
import type { Metrics } from '../metrics/metrics.js'
import type { RouteTable } from '../routing/table.js'
import type { Store } from '../state/store.js'
import { comparisonMetrics } from './comparison-metrics.js'
import { Coverage } from './coverage.js'
import type { Report } from './report.js'
import { type SavedReport, reportFile } from './report-file.js'
import { Tally } from './tally.js'

const SAVE_EVERY_MS = 2000

export interface ReportParts {
  readonly folder: string
  readonly table: LiveTable
  readonly metrics: Metrics
  readonly log: Logger
}

/** The running proxy's report: it follows the routes file, feeds the metrics and is kept on disk. */
export class LiveReport implements Observer {
  readonly tally: Tally
  since = ''
  private readonly coverage = new Coverage()
  private readonly file: Store<SavedReport>
  private readonly timer = setInterval(() => void this.save(), SAVE_EVERY_MS).unref()
  private changed = false
  private saving: Promise<void> | undefined

  constructor(private readonly parts: ReportParts) {
    const measure = comparisonMetrics(parts.metrics, () => this.tally)
    this.tally = new Tally((route, comparison) => {
      this.changed = true
      measure(route, comparison)
    })
    this.file = reportFile(parts.folder, parts.log)
    this.restore(this.file.load())
    this.follow(parts.table.current)
    parts.table.onSwap((table) => this.follow(table))
  }

  wantsBodies(): boolean {
    return false
  }

  observe({ match, request }: Exchange): void {
    if (match) return
    this.coverage.add(request)
    this.changed = true
  }

  read(): Report {
    const { current } = this.parts.table
    const routes = current.routes.map(({ name }) => this.tally.reportOf(name))
    return { since: this.since, routes, coverage: this.unclaimed() }
  }

  unclaimed(): Report['coverage'] {
    return this.coverage.busiest(this.parts.table.current)
  }

  /** Begins anew, and returns the report as it stood. */
  reset(): Report {
    const report = this.read()
    this.restore(undefined)
    this.changed = true
    return report
  }

  async close(): Promise<void> {
    clearInterval(this.timer)
    await this.saving
    await this.save()
  }

  private follow({ routes }: RouteTable): void {
    const names = new Set(routes.map(({ name }) => name))
    this.tally.retain((name) => names.has(name))
  }

  private restore(saved: SavedReport | undefined): void {
    this.since = saved?.since ?? new Date().toISOString()
    this.tally.restore(saved?.routes ?? [])
    this.coverage.restore(saved?.coverage ?? [])
  }

  private async save(): Promise<void> {
    if (!this.changed || this.saving) return
    this.changed = false
    const report = { version: 1, since: this.since, routes: this.tally.save(), coverage: this.coverage.save() } as const
    await (this.saving = this.file.save(report).then((saved) => {
      this.changed ||= !saved
      this.saving = undefined
    }))
  }
}
