import type { LiveTable } from '../config/live-table.js'
import type { Exchange, Observer } from '../forward/exchange.js'
import type { Metrics } from '../metrics/metrics.js'
import { Rerun } from '../state/rerun.js'
import { comparisonMetrics } from './comparison-metrics.js'
import { Coverage } from './coverage.js'
import type { Report } from './report.js'
import type { SavedReport } from './report-file.js'
import type { Gathered, ReportKeeper } from './report-keeper.js'
import { Tally } from './tally.js'

const SAVE_EVERY_MS = 2000
const SHARE_EVERY_MS = 1000
/** How long a reader waits for the other replicas' part. */
const PATIENCE_MS = 1000

export interface ReportParts {
  readonly reportKeeper: ReportKeeper
  /** No other replica has routes that this one lacks. */
  readonly company: { readonly isSettled: boolean }
  readonly table: LiveTable
  readonly metrics: Metrics
}

/** The running proxy's report: it follows the routes file, feeds the metrics and is kept. */
export class LiveReport implements Observer, Gathered {
  readonly tally: Tally
  since = ''
  changes = 0
  private readonly coverage = new Coverage()
  private readonly keeping = new Rerun(() => (this.follow(), this.parts.reportKeeper.keep(this)))
  private readonly timer: NodeJS.Timeout

  constructor(private readonly parts: ReportParts) {
    const { reportKeeper, metrics, table } = parts
    const measure = comparisonMetrics(metrics, () => this.tally)
    this.tally = new Tally((route, comparison) => {
      this.changes++
      measure(route, comparison)
    })
    this.restore(reportKeeper.load())
    this.follow()
    table.onSwap(() => this.follow())
    const pause = reportKeeper.isShared ? SHARE_EVERY_MS : SAVE_EVERY_MS
    this.timer = setInterval(() => void this.keeping.run(), pause).unref()
  }

  wantsBodies(): boolean {
    return false
  }

  observe({ match, request }: Exchange): void {
    if (match) return
    this.coverage.add(request)
    this.changes++
  }

  /** In a fleet, hands this replica's counts in and fetches the others'. */
  async share(): Promise<void> {
    if (this.parts.reportKeeper.isShared) await this.keeping.runWithin(PATIENCE_MS)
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
  async reset(): Promise<Report> {
    const report = this.read()
    this.restore(undefined)
    this.changes++
    await this.share()
    return report
  }

  close(): Promise<void> {
    clearInterval(this.timer)
    return this.keeping.run()
  }

  save(): SavedReport {
    return { version: 1, since: this.since, routes: this.tally.save(), coverage: this.coverage.save() }
  }

  restore(saved: SavedReport | undefined): void {
    this.since = saved?.since ?? new Date().toISOString()
    this.tally.restore(saved?.routes ?? [])
    this.coverage.restore(saved?.coverage ?? [])
  }

  private follow(): void {
    const { company, table } = this.parts
    if (company.isSettled) this.tally.retain((name) => table.current.named(name) !== undefined)
  }
}
