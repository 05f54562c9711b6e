import { readFileSync } from 'node:fs'
import type { Command } from 'commander'
import { InputError, messageOf } from '#service/input-error.js'
import { refuse } from '#service/values.js'
import { bytesOf, percentEncode } from '../message/bytes.js'
import { headerValue, isToken } from '../message/headers.js'
import { type Explanation, explain } from '../routing/explain.js'
import { parseTarget } from '../routing/target.js'
import { columns } from '#service/columns.js'
import { parseHeaderLine } from './header-line.js'
import { loadOffline } from './offline-table.js'

interface Options {
  readonly header?: string[]
  readonly body?: string
  readonly routes?: string
  readonly mode?: string
  readonly json?: true
}

export function addExplainCommand(program: Command): void {
  program
    .command('explain')
    .description('say where a request would go, and why; nothing is sent')
    .argument('<method>', 'such as POST')
    .argument('<path>', 'with its query, or a whole URL')
    .option('-H, --header <line>', '"Name: value"; may be repeated', (line, all: string[] = []) => [...all, line])
    .option('-d, --body <text>', 'the body, or @FILE, or @- for standard input')
    .option('--routes <file>', 'in place of ROUTES_FILE')
    .option('--mode <mode>', 'in place of MIGRATION_MODE')
    .option('--json', 'print JSON')
    .action((method: string, path: string, options: Options) => {
      const target = percentEncode(bytesOf(path), /[^!-~]/g)
      if (!isToken(method)) refuse(method, 'a method; the call is: strangler explain METHOD PATH')
      if (!parseTarget(target)) refuse(path, 'a path; start it with a slash')
      const { settings, table } = loadOffline(options)
      const headers = (options.header ?? []).flatMap(parseHeaderLine)
      const body = readBody(options.body)
      // As curl does.
      if (body && !headerValue(headers, 'content-type'))
        headers.push('Content-Type', 'application/x-www-form-urlencoded')
      const inspected = body && body.length <= settings.MAX_KEPT_BODY ? body : undefined
      const explanation = explain(table, { method: method.toUpperCase(), target, headers }, inspected)
      console.log(options.json ? JSON.stringify(explanation) : describe(explanation))
    })
}

function readBody(given: string | undefined): Buffer | undefined {
  if (!given?.startsWith('@')) return given === undefined ? undefined : Buffer.from(given)
  try {
    return readFileSync(given === '@-' ? 0 : given.slice(1))
  } catch (error) {
    throw new InputError(`--body: ${messageOf(error)}`)
  }
}

function describe(it: Explanation): string {
  const rows = [
    ['Served by', `${it.backend}, as ${it.target}`],
    ['Because', it.reason],
  ]
  if (it.route) rows.push(['Route', `${it.route}, in mode ${it.mode}`])
  if (it.user) rows.push(['User', `${JSON.stringify(it.user)} from ${it.userSource}, in bucket ${it.bucket}`])
  if (it.copy) rows.push(['Copied to', `${it.copy.backend}, as ${it.copy.target}`])
  if (it.authorize) rows.push(['Only if', `legacy answers ${it.authorize} with 2xx`])
  for (const { route, reason } of it.nearMisses) rows.push(['Passed over', `${route}: ${reason}`])
  return columns(rows)
}
