import { expect, test } from 'vitest'
import { UPDATE, startMigration, update } from '#test/proxy.js'

const GOOD = { cookie: 'session=good' }

async function start(mode) {
  const authorize = { path: '/session?check=1', headers: ['X-Account', 'X-Role'] }
  const migration = await startMigration({}, [{ name: 'update', match: { path: UPDATE }, mode, authorize }])
  migration.legacy.answer = (response, { target, headers }) => {
    if (target === UPDATE) response.end('legacy')
    else if (headers.cookie === GOOD.cookie) response.writeHead(204, { 'X-Account': '7', 'X-Private': '1' }).end()
    else response.writeHead(401, { 'www-authenticate': 'Cookie' }).end('log in')
  }
  return migration
}

test('new serves a good session, with the named headers from legacy and never from the client', async () => {
  const { proxy, legacy, fresh } = await start('full')
  const headers = { ...GOOD, 'x-account': '1', 'x-role': 'admin', x_role: 'admin', 'x-original-uri': '/public' }
  expect((await update(proxy.url, 'ann', { headers })).text).toBe('new')
  expect(legacy.seen).toMatchObject([
    {
      method: 'GET',
      target: '/session?check=1',
      body: Buffer.alloc(0),
      headers: { 'x-original-method': 'POST', 'x-original-uri': UPDATE },
    },
  ])
  const passed = Object.entries(fresh.seen[0].headers).filter(([name]) => /account|role|private/.test(name))
  expect([passed, JSON.parse(fresh.seen[0].body).user_id]).toEqual([[['x-account', '7']], 'ann'])
})

test("a bad session gets legacy's own refusal, and new hears nothing", async () => {
  const { proxy, fresh } = await start('full')
  for (const attributes of [{}, { bio: 'x'.repeat(3e6) }]) {
    const { status, text, headers } = await update(proxy.url, 'ann', { attributes })
    expect([status, text, headers.get('www-authenticate')]).toEqual([401, 'log in', 'Cookie'])
  }
  expect(fresh.seen).toEqual([])
})

test.each([
  ['fails', (response) => response.writeHead(500).end()],
  ['has no such path', (response) => response.writeHead(404).end()],
  ['hangs up', (response) => response.destroy()],
])('where legacy %s, the request is 502 and new hears nothing', async (_, answer) => {
  const { proxy, legacy, fresh } = await start('full')
  legacy.answer = answer
  expect([(await update(proxy.url, 'ann', { headers: GOOD })).status, fresh.seen]).toEqual([502, []])
})

test('legacy is not asked about a request that it serves', async () => {
  const { proxy, legacy } = await start('migrate')
  await update(proxy.url, 'ann')
  expect(legacy.seen.map(({ target }) => target)).toEqual([UPDATE])
})

test('a copy carries the named headers too, or is skipped', async () => {
  const { proxy, fresh } = await start('shadow')
  await update(proxy.url, 'ann')
  await update(proxy.url, 'ann', { headers: GOOD })
  await expect.poll(() => proxy.metric('strangler_copies_skipped_total', { reason: 'unauthorized' })).toBe(1)
  await expect.poll(() => fresh.seen).toMatchObject([{ headers: { 'x-account': '7' } }])
})
