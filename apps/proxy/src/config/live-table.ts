import { messageOf } from '#service/input-error.js'
import type { Logger } from '#service/logger.js'
import type { RouteTable } from '../routing/table.js'
import { loadTable } from './routes-file.js'
import type { Settings } from './settings.js'
import { watchFile } from './watch.js'

/** The route table in force. A reload or a change of mode swaps it whole, or not at all. */
export class LiveTable {
  current: RouteTable
  /** As the settings have it, without overrides. */
  configured: RouteTable
  /** Why the file on disk is not the table in force. */
  refusal: string | undefined
  readonly reloads = { applied: 0, refused: 0 }
  readonly stopWatching: () => void
  private readonly listeners: ((table: RouteTable) => void)[] = []
  private steer = (configured: RouteTable): RouteTable => configured

  constructor(
    private readonly settings: Settings,
    private readonly log: Logger,
  ) {
    const file = settings.ROUTES_FILE
    // Watch first, so that no change slips in between reading and watching.
    this.stopWatching = file === undefined ? () => {} : watchFile(file, () => this.reload())
    this.current = this.configured = loadTable(settings)
  }

  onSwap(listener: (table: RouteTable) => void): void {
    this.listeners.push(listener)
  }

  /** From now on the table in force is what `steer` makes of the configured one. */
  steerBy(steer: (configured: RouteTable) => RouteTable): void {
    this.steer = steer
    this.swap()
  }

  swap(): void {
    this.current = this.steer(this.configured)
    for (const listener of this.listeners) listener(this.current)
  }

  reload(): void {
    try {
      this.configured = loadTable(this.settings)
      this.refusal = undefined
      this.reloads.applied++
      this.swap()
      this.log.info({ routes: this.current.routes.length }, 'routes reloaded')
    } catch (error) {
      this.refusal = messageOf(error)
      this.reloads.refused++
      this.log.error({ problems: this.refusal.split('\n') }, 'routes file refused; the last good table stays')
    }
  }
}
