import { expect, test } from 'vitest'
import { startMigration, update } from '#test/proxy.js'

const CLAIMS = {
  'x-forwarded-for': '203.0.113.7',
  'x-forwarded-proto': 'https',
  'x-forwarded-host': 'shop.test',
  'x-forwarded-port': '443',
  forwarded: 'for=203.0.113.7',
  'x-real-ip': '203.0.113.7',
}
const forwardedOf = ({ headers }) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => /forwarded|real/.test(name)))

test('forwarded headers from a stranger are replaced, with one warning', async () => {
  const { proxy, legacy } = await startMigration({ TRUSTED_PROXIES: '10.0.0.0/8' })
  for (let turn = 0; turn < 2; turn++)
    await fetch(proxy.url, { headers: { ...CLAIMS, x_forwarded_for: '203.0.113.7' } })
  expect(forwardedOf(legacy.seen[0])).toEqual({
    'x-forwarded-for': '127.0.0.1',
    'x-forwarded-proto': 'http',
    'x-forwarded-host': proxy.listening.address,
  })
  expect(await proxy.metric('strangler_forwarded_headers_dropped_total')).toBe(2)
  await proxy.stop()
  expect(proxy.logs.filter(({ msg }) => msg.includes('TRUSTED_PROXIES'))).toHaveLength(1)
})

test('forwarded headers from a trusted proxy are kept, and the chain grows', async () => {
  const { proxy, legacy } = await startMigration({ TRUSTED_PROXIES: '::1, 127.0.0.0/8' })
  await fetch(proxy.url, { headers: CLAIMS })
  expect(forwardedOf(legacy.seen[0])).toEqual({ ...CLAIMS, 'x-forwarded-for': '203.0.113.7, 127.0.0.1' })
})

test("a client cannot set the proxy's own headers, and only new is told the time", async () => {
  const { proxy, legacy, fresh } = await startMigration({ MIGRATION_MODE: 'migrate' })
  const forged = { 'x-strangler-copy': 'sync', 'x-strangler-time': '1', x_strangler_time: '1' }
  const ours = ({ headers }) => Object.keys(headers).filter((name) => name.includes('strangler'))
  const start = Date.now() * 1000
  await update(proxy.url, 'ann', { headers: forged })
  await update(proxy.url, 'ann', { headers: { ...forged, 'x-canary-user': 'true' } })
  expect([ours(legacy.seen[0]), ours(fresh.seen[0])]).toEqual([[], ['x-strangler-time']])
  expect(Number(fresh.seen[0].headers['x-strangler-time'])).toBeGreaterThanOrEqual(start)
  expect(Number(fresh.seen[0].headers['x-strangler-time'])).toBeLessThan((Date.now() + 1) * 1000)
})

test('a request ID is kept, or made', async () => {
  const { proxy, legacy } = await startMigration()
  for (const headers of [{ 'x-request-id': 'given' }, {}, {}]) await fetch(proxy.url, { headers })
  const ids = legacy.seen.map(({ headers }) => headers['x-request-id'])
  expect(ids).toEqual(['given', expect.stringMatching(/^[\da-f-]{36}$/), expect.not.stringContaining(ids[1])])
})
