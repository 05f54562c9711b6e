import { messageOf } from '#service/input-error.js'
import type { Logger } from '#service/logger.js'
import type { RouteTable } from '../routing/table.js'
import { loadTable } from './routes-file.js'
import type { Settings } from './settings.js'
import { watchFile } from './watch.js'

/** The route table in force. A reload swaps it whole, or not at all. */
export class LiveTable {
  current: RouteTable
  /** Why the file on disk is not the table in force. */
  refusal: string | undefined
  readonly reloads = { applied: 0, refused: 0 }
  readonly stopWatching: () => void
  private readonly listeners: ((table: RouteTable) => void)[] = []

  constructor(
    private readonly settings: Settings,
    private readonly log: Logger,
  ) {
    const file = settings.ROUTES_FILE
    // Watch first, so that no change slips in between reading and watching.
    this.stopWatching = file === undefined ? () => {} : watchFile(file, () => this.reload())
    this.current = loadTable(settings)
  }

  onSwap(listener: (table: RouteTable) => void): void {
    this.listeners.push(listener)
  }

  reload(): void {
    try {
      this.current = loadTable(this.settings)
      this.refusal = undefined
      this.reloads.applied++
      for (const listener of this.listeners) listener(this.current)
      this.log.info({ routes: this.current.routes.length }, 'routes reloaded')
    } catch (error) {
      this.refusal = messageOf(error)
      this.reloads.refused++
      this.log.error({ problems: this.refusal.split('\n') }, 'routes file refused; the last good table stays')
    }
  }
}
