import type { Command } from 'commander'
import { z } from 'zod'
import { InputError, messageOf } from '#service/input-error.js'
import { readSettings } from '#service/settings.js'
import { address } from '#service/values.js'
import { origin } from '../config/values.js'
import { type Report, reportSchema } from '../report/report.js'
import { optionValue } from './option-value.js'
import { reportText } from '../report/report-text.js'

const TIMEOUT_MS = 10_000
const variables = z.object({
  ADMIN_ADDR: address.prefault('127.0.0.1:9090'),
  ADMIN_TOKEN: z.string().trim().optional(),
})

export function addReportCommand(program: Command): void {
  program
    .command('report')
    .description("show where new's answers differ from legacy's, in a running proxy; exits 1 if any do")
    .option(
      '--admin <url>',
      "the proxy's admin port, in place of ADMIN_ADDR; the token is ADMIN_TOKEN",
      optionValue(origin),
    )
    .option('--reset', 'begin a new report after showing this one')
    .option('--json', 'print JSON, with every sample')
    .action(async ({ admin, reset, json }: { admin?: string; reset?: true; json?: true }) => {
      const report = await fetchReport(admin, reset ? 'DELETE' : 'GET')
      console.log(json ? JSON.stringify(report) : `Since ${report.since}\n\n${reportText(report)}`)
      if (report.routes.some(({ mismatched }) => mismatched > 0)) process.exitCode = 1
    })
}

async function fetchReport(admin: string | undefined, method: string): Promise<Report> {
  const { ADMIN_ADDR, ADMIN_TOKEN } = readSettings(variables, process.env)
  const host = [undefined, '0.0.0.0', '::'].includes(ADMIN_ADDR.host) ? '127.0.0.1' : ADMIN_ADDR.host!
  const url = `${admin ?? `http://${host.includes(':') ? `[${host}]` : host}:${ADMIN_ADDR.port}`}/api/report`
  const headers: Record<string, string> = ADMIN_TOKEN ? { authorization: `Bearer ${ADMIN_TOKEN}` } : {}
  const answer = await fetch(url, {
    method,
    headers,
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((error: Error) => {
    throw new InputError(`${url}: ${messageOf(error.cause ?? error)}; start the proxy, or set ADMIN_ADDR or --admin`)
  })
  if (answer.status === 401 || answer.status === 403) {
    throw new InputError(`${url} answered ${answer.status}; set ADMIN_TOKEN here and in the proxy to the same value`)
  }
  const { data } = reportSchema.safeParse(await answer.json().catch(() => undefined))
  if (!data) throw new InputError(`${url} answered ${answer.status} with no report; is that the proxy's admin port?`)
  return data
}
