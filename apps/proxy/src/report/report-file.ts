import { join } from 'node:path'
import { z } from 'zod'
import type { Logger } from '#service/logger.js'
import { StateFile } from '../state/state-file.js'
import { uncovered } from './report.js'
import type { ReportKeeper } from './report-keeper.js'
import { savedRoute } from './route-tally.js'

export const savedReport = z.object({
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

export function reportFile(folder: string, log: Logger): ReportKeeper {
  const file = new StateFile(join(folder, 'report.json'), 'the report', savedReport, log, inPieces)
  let keptChanges = 0
  return {
    isShared: false,
    load: () => file.load(),
    async keep(report) {
      const { changes } = report
      if (changes !== keptChanges && (await file.save(report.save()))) keptChanges = changes
    },
  }
}
