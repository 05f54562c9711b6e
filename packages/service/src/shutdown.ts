import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from './logger.js'

export interface Stoppable {
  /** Makes /readyz fail, while requests are still served. */
  retire?(): void
  /** Finishes the work in flight and releases everything. */
  stop(): Promise<void>
}

export interface ShutdownSettings {
  readonly SHUTDOWN_DELAY: number
  readonly SHUTDOWN_TIMEOUT: number
}

/** On SIGTERM or SIGINT: retire, wait out the delay, stop, exit 0. The timeout or a second signal exits 1 at once. */
export function stopOnSignal(service: Stoppable, settings: ShutdownSettings, log: Logger): void {
  const cutShort = (why: string): never => {
    log.error(`stopped before the work in flight was done: ${why}`)
    process.exit(1)
  }

  async function shutDown(signal: string): Promise<void> {
    log.info({ signal }, 'stopping')
    setTimeout(cutShort, settings.SHUTDOWN_TIMEOUT, 'SHUTDOWN_TIMEOUT passed')
    service.retire?.()
    await sleep(settings.SHUTDOWN_DELAY)
    await service.stop()
    log.info('stopped')
    // Lets the log's write in progress finish, so that the last lines keep their order.
    await sleep(10)
    process.exit(0)
  }

  let stopping = false
  for (const signal of ['SIGTERM', 'SIGINT']) {
    process.on(signal, () => {
      if (stopping) cutShort('a second signal came')
      stopping = true
      shutDown(signal).catch((error: unknown) => cutShort(String(error)))
    })
  }
}
