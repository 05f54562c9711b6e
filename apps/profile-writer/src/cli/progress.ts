import { SingleBar } from 'cli-progress'
import type { Source } from '../transfer/source.js'

/** Without a terminal, as in a job's log, a line this often. */
const LOG_EVERY_MS = 10_000

export interface Progress {
  /** The source's bytes, which move the bar as they are read. */
  readonly bytes: AsyncIterable<Buffer>
  showRows(rows: number): void
  stop(): void
}

export function showProgress({ bytes, size }: Source): Progress {
  const bar = new SingleBar({
    format: size ? '{bar} {percentage}% | {rows} rows | {eta_formatted} left' : '{rows} rows | {duration_formatted}',
    etaBuffer: 200,
    clearOnComplete: true,
    // Leaves the terminal as it is, should the process be killed.
    linewrap: true,
    noTTYOutput: true,
    notTTYSchedule: LOG_EVERY_MS,
  })
  let [read, rows] = [0, 0]
  // A short run shows no bar.
  const starting = setTimeout(
    () => bar.start(size ?? Infinity, read, { rows }),
    process.stderr.isTTY ? 200 : LOG_EVERY_MS,
  )
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of bytes) {
      read += chunk.length
      if (bar.isActive) bar.update(read, { rows })
      yield chunk
    }
  }
  return {
    bytes: counted(),
    showRows: (count) => (rows = count),
    stop() {
      clearTimeout(starting)
      bar.stop()
    },
  }
}
