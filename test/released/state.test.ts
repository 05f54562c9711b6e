// The archive is a STATE_DIR as the first release left it. It is never made anew: a later format gets one of its own.
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT, run, scratchDir } from '#test/processes.js'
import { startMigration } from '#test/proxy.js'

test('modes, audit trail, report and journal of format version 1 open whole', async () => {
  const STATE_DIR = scratchDir()
  execFileSync('tar', ['-xzf', join(ROOT, 'test/released/state-v1.tar.gz'), '-C', STATE_DIR])
  const route = { name: 'things', match: { path: '/things' }, sync: true, mode: '10%' }
  const { proxy, fresh } = await startMigration({ STATE_DIR }, [route])
  const api = async (path) => (await fetch(`${proxy.admin}/api/${path}`)).json()

  expect(await api('routes/things')).toMatchObject({ mode: 'legacy', source: 'operator', configuredMode: '10%' })
  expect((await api('history')).history).toMatchObject([{ to: 'shadow' }, { to: 'legacy' }])
  expect(await api('report')).toMatchObject({
    routes: [{ differences: expect.arrayContaining([expect.objectContaining({ path: 'status', count: 1 })]) }],
    coverage: [{ path: '/other', count: 1 }],
  })
  expect((await api('sync')).routes).toMatchObject([
    {
      behind: { reason: 'legacy took writes in mode legacy' },
      parkedWrites: [{ user: 'bob', reason: 'answered 409' }],
    },
  ])
  await expect.poll(() => fresh.seen).toHaveLength(1)
  await run('strangler', ['sync', 'retry', 'things', '--admin', proxy.admin])
  await expect.poll(() => fresh.seen.map(({ body }) => String(body))).toEqual(['pending', 'parked'])
})
