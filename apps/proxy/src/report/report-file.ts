import { randomUUID } from 'node:crypto'
import { readFileSync, renameSync } from 'node:fs'
import { mkdir, rename, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { z } from 'zod'
import { messageOf } from '#service/input-error.js'
import type { Logger } from '#service/logger.js'
import { uncovered } from './report.js'
import { savedRoute } from './route-tally.js'

const savedReport = z.object({
  version: z.literal(1),
  since: z.string(),
  routes: z.array(savedRoute),
  coverage: z.array(uncovered),
})

export type SavedReport = z.output<typeof savedReport>

/** A route at a time, so that clients are served in between. */
function* inPieces({ routes, ...rest }: SavedReport): Iterable<string> {
  yield `${JSON.stringify(rest).slice(0, -1)},"routes":[`
  for (const [at, route] of routes.entries()) yield (at > 0 ? ',' : '') + JSON.stringify(route)
  yield ']}'
}

/** The report on disk. No fault of the disk goes further than the log. */
export class ReportFile {
  private readonly file: string
  private failing = false

  constructor(
    folder: string,
    private readonly log: Logger,
  ) {
    this.file = join(folder, 'report.json')
  }

  load(): SavedReport | undefined {
    let text: string
    try {
      text = readFileSync(this.file, 'utf8')
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') this.warn('cannot be read', error)
      return undefined
    }
    try {
      return savedReport.parse(JSON.parse(text))
    } catch {
      this.setAside()
      return undefined
    }
  }

  /** Whole or not at all, also where several proxies share the folder. */
  async save(report: SavedReport): Promise<boolean> {
    const draft = `${this.file}.${randomUUID()}`
    try {
      await mkdir(dirname(this.file), { recursive: true, mode: 0o700 })
      await writeFile(draft, inPieces(report), { mode: 0o600, flush: true })
      await rename(draft, this.file)
      this.failing = false
    } catch (error) {
      if (!this.failing) this.warn('cannot be saved, and will not survive a restart; check STATE_DIR', error)
      this.failing = true
      await rm(draft, { force: true }).catch(() => {})
    }
    return !this.failing
  }

  private setAside(): void {
    try {
      renameSync(this.file, `${this.file}.unreadable`)
      this.warn('is damaged or from a later release; it is kept as report.json.unreadable, and a new one begins')
    } catch (error) {
      this.warn('is damaged or from a later release, and cannot be set aside', error)
    }
  }

  private warn(what: string, error?: unknown): void {
    this.log.warn({ file: this.file, cause: error && messageOf(error) }, `the report ${what}`)
  }
}
