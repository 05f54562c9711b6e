import { hash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Report } from '../report/report.js'
import { startDraftReader } from './draft-reader.js'
import type { Stage } from './stage.js'

export const USERS = Array.from({ length: 200 }, (_, number) =>
  hash('sha256', `demo user ${number}`).replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5'),
)

export interface Step {
  readonly servedByLegacy: number
  readonly servedByNew: number
  /** Users whose update of this step each backend now holds. */
  readonly heldByLegacy: number
  readonly heldByNew: number
}

/** A monolith, profile-writer and the proxy before them, steered as an operator would: through the routes file. */
export class Migration {
  private constructor(
    readonly urls: Record<'proxy' | 'admin' | 'legacy' | 'new' | 'draft', string>,
    readonly routesFile: string,
  ) {}

  static async start(stage: Stage): Promise<Migration> {
    const routesFile = join(stage.folder, 'routes.yaml')
    const [legacy, writer] = await Promise.all([
      stage.start('legacy-stub', []),
      stage.start('profile-writer', ['serve']),
    ])
    const backends = { legacy: `http://${legacy.address}`, new: `http://${writer.address}` }
    const draft = await startDraftReader(backends.new)
    writeRoutes(routesFile, 'legacy', draft)
    const proxy = await stage.start('strangler', ['proxy'], {
      LEGACY_TARGET_URL: backends.legacy,
      NEW_TARGET_URL: backends.new,
      ROUTES_FILE: routesFile,
      ADMIN_ADDR: '127.0.0.1:0',
    })
    return new Migration(
      { proxy: `http://${proxy.address}`, admin: `http://${proxy.admin}`, ...backends, draft },
      routesFile,
    )
  }

  /** Switches the mode, sends one update for each user, and asks both backends what they hold. */
  async step(mode: string): Promise<Step> {
    writeRoutes(this.routesFile, mode, this.urls.draft)
    await this.waitForMetric(`strangler_route_mode{route="profile-update",mode="${mode}"} 1`)
    const servedByLegacy = await countUsers(async (user) => {
      const answer = await fetch(`${this.urls.proxy}/api/v1/profile/update`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ user_id: user, attributes: { step: mode, postcode: postcodeOf(user) } }),
      })
      const text = await answer.text()
      if (!answer.ok) throw new Error(`an update in mode ${mode} got ${answer.status}: ${text}`)
      return answer.headers.get('x-powered-by') === 'legacy-stub'
    })
    await this.waitForMetric('strangler_copies_in_flight 0')
    const heldAt = (base: string): Promise<number> =>
      countUsers(async (user) => {
        const profile = (await (await fetch(`${base}/${user}`)).json()) as { attributes?: { step?: string } }
        return profile.attributes?.step === mode
      })
    return {
      servedByLegacy,
      servedByNew: USERS.length - servedByLegacy,
      heldByLegacy: await heldAt(`${this.urls.legacy}/api/v1/profile`),
      heldByNew: await heldAt(`${this.urls.new}/api/v2/profile`),
    }
  }

  /** Reads every profile through the proxy, where the draft gets a copy, and returns the report. */
  async shadowReads(): Promise<Report> {
    await countUsers(async (user) => (await (await fetch(`${this.urls.proxy}/api/v1/profile/${user}`)).text()) !== '')
    await this.waitForMetric('strangler_copies_in_flight 0')
    return (await (await fetch(`${this.urls.admin}/api/report`)).json()) as Report
  }

  private async waitForMetric(line: string): Promise<void> {
    for (const deadline = Date.now() + 30_000; Date.now() < deadline; await sleep(50)) {
      if ((await (await fetch(`${this.urls.admin}/metrics`)).text()).includes(line)) return
    }
    throw new Error(`the proxy never reported ${line}`)
  }
}

/** Few are all digits, so the draft's bug shows in few answers. */
function postcodeOf(user: string): string {
  return USERS.indexOf(user) % 25 === 0 ? '0150' : 'N1 9GU'
}

function writeRoutes(file: string, mode: string, draftUrl: string): void {
  const update = [
    'name: profile-update',
    'match: { path: /api/v1/profile/update }',
    'rewrite: /api/v2/profile/update',
    'user: [body:user_id, header:x-user-id]',
    `mode: ${mode}`,
  ]
  const read = [
    'name: profile-read',
    'match: { path: /api/v1/profile/:id, methods: GET }',
    'rewrite: /api/v2/profile/:id',
    'to: draft',
    'mode: shadow',
    'compare: { ignore: [$.last_updated_ts] }',
  ]
  const routes = [update, read].map((route) => `  - ${route.join('\n    ')}\n`)
  writeFileSync(file, `backends: { draft: "${draftUrl}" }\nroutes:\n${routes.join('')}`)
}

async function countUsers(test: (user: string) => Promise<boolean>): Promise<number> {
  const AT_ONCE = 20
  let count = 0
  for (let from = 0; from < USERS.length; from += AT_ONCE) {
    count += (await Promise.all(USERS.slice(from, from + AT_ONCE).map(test))).filter(Boolean).length
  }
  return count
}
