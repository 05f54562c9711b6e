import { createServer } from 'node:net'
import { describe, expect, test } from 'vitest'
import { keepSending } from '#test/load.js'
import { UPDATE, listenOnLoopback, startBackend, startMigration, startProxy, update } from '#test/proxy.js'
import { Wire, ask, chunk } from '#test/wire.js'

const SHADOW = { MIGRATION_MODE: 'shadow' }
const skipped = (proxy, reason) => () => proxy.metric('strangler_copies_skipped_total', { reason })

test('new gets the same bytes at the rewritten path, marked as a copy', async () => {
  const { proxy, legacy, fresh } = await startMigration(SHADOW)
  const body = '{ "user_id":"\xff",\n"n": 1.50 }'
  const request = ask(`POST ${UPDATE}?a=%2f`, ['Cookie: s=1', 'Transfer-Encoding: chunked']) + chunk(body) + chunk('')
  expect((await Wire.to(proxy.port).send(request).read()).body).toBe('legacy')
  await expect.poll(() => fresh.seen).toHaveLength(1)
  expect(fresh.seen[0]).toMatchObject({
    target: '/api/v2/profile/update?a=%2f',
    body: Buffer.from(body, 'latin1'),
    headers: {
      host: 'shop.test',
      cookie: 's=1',
      'x-strangler-copy': 'shadow',
      'x-request-id': legacy.seen[0].headers['x-request-id'],
    },
  })
  await fetch(`${proxy.url}/unclaimed`)
  expect(await proxy.stop()).toBe(0)
  expect(fresh.seen).toHaveLength(1)
})

test('a write is copied only once legacy has answered, also if its client has left', async () => {
  const { proxy, legacy, fresh } = await startMigration(SHADOW)
  const held = []
  legacy.answer = (response) => held.push(response)
  const client = Wire.to(proxy.port).send(ask(`POST ${UPDATE}`, [], '{}'))
  await expect.poll(() => held).toHaveLength(1)
  client.socket.resetAndDestroy()
  await expect.poll(() => proxy.metric('strangler_connections')).toBe(0)
  expect(fresh.seen).toEqual([])
  held[0].end()
  await expect.poll(() => fresh.seen).toHaveLength(1)
})

test.each([
  ['a 401', (response) => response.writeHead(401).end(), 'unauthorized'],
  ['a 403', (response) => response.writeHead(403).end(), 'unauthorized'],
  ['no answer', (response) => response.destroy(), 'no_answer'],
])('a write is not copied after %s', async (_, answer, reason) => {
  const { proxy, legacy, fresh } = await startMigration(SHADOW)
  legacy.answer = answer
  await update(proxy.url, 'ann')
  expect(await skipped(proxy, reason)()).toBe(1)
  await proxy.stop()
  expect(fresh.seen).toEqual([])
})

test('a body too large to copy reaches legacy, and the skip is counted', async () => {
  const { proxy, legacy } = await startMigration(SHADOW)
  expect((await update(proxy.url, 'ann', { attributes: { bio: 'x'.repeat(2 ** 20) } })).text).toBe('legacy')
  expect(JSON.parse(legacy.seen[0].body).attributes.bio).toHaveLength(2 ** 20)
  expect(await skipped(proxy, 'body_too_large')()).toBe(1)
})

test('a sample copies all requests of some users, and none of the others', async () => {
  const { proxy, fresh } = await startMigration(SHADOW, [
    { name: 'update', match: { path: UPDATE }, shadow: { sample: '30%' } },
  ])
  for (let turn = 0; turn < 200; turn++) await update(proxy.url, `user-${turn % 100}`)
  const left = await skipped(proxy, 'not_sampled')()
  await proxy.stop()
  const users = new Set(fresh.seen.map(({ body }) => JSON.parse(body).user_id))
  expect([fresh.seen.length, left]).toEqual([2 * users.size, 200 - 2 * users.size])
  expect(Math.abs(users.size - 30)).toBeLessThan(12)
})

test.each([
  [{ SHADOW_MAX_COPIES: '2' }, 'too_many_copies'],
  [{ SHADOW_MAX_BYTES: '25kB' }, 'too_many_bytes'],
])('with %o a third copy is skipped until the time limit makes room', async (limit, reason) => {
  const { proxy, fresh } = await startMigration({ ...SHADOW, SHADOW_TIMEOUT: '2s', ...limit })
  fresh.answer = () => {}
  const send = () => update(proxy.url, 'ann', { attributes: { bio: 'x'.repeat(10_000) } })
  await Promise.all([send(), send(), send()])
  expect(await skipped(proxy, reason)()).toBe(1)
  await expect.poll(() => proxy.metric('strangler_copies_total', { outcome: 'total_timeout' })).toBe(2)
  await send()
  await expect.poll(() => fresh.seen).toHaveLength(3)
})

test('copies to a failing backend slow down, and resume when it is back', async () => {
  const { proxy, fresh } = await startMigration(SHADOW)
  fresh.answer = (response) => response.destroy()
  const load = keepSending(proxy.url)
  await expect.poll(skipped(proxy, 'backend_failing')).toBeGreaterThan(100)
  fresh.answer = (response) => response.end()
  await expect.poll(() => proxy.metric('strangler_copies_total', { outcome: 200 })).toBeGreaterThan(500)
  expect(Object.keys(await load.stop())).toEqual(['200'])
})

describe('no client notices a new backend that', () => {
  function pourEndlessly(socket) {
    const pour = () => socket.writable && socket.write('x'.repeat(65_536), pour)
    socket.once('data', () => socket.write('HTTP/1.1 200 OK\r\n\r\n', pour))
  }

  test.each([
    ['hangs', (socket) => socket.resume(), 'total_timeout'],
    ['never reads', () => {}, 'total_timeout'],
    ['resets', (socket) => socket.once('data', () => socket.resetAndDestroy()).resume(), 'broken'],
    ['sends endless bytes', (socket) => (pourEndlessly(socket), socket.resume()), 'answer_too_large'],
  ])('%s, and every request is copied or counted', async (_, fault, outcome) => {
    const port = await listenOnLoopback(createServer({ pauseOnConnect: true }, fault))
    const urls = { LEGACY_TARGET_URL: (await startBackend('legacy')).url, NEW_TARGET_URL: `http://127.0.0.1:${port}` }
    const proxy = await startProxy({ ...SHADOW, ...urls, SHADOW_TIMEOUT: '1s' })
    const load = keepSending(proxy.url)
    await load.another(1000)
    await expect.poll(() => proxy.metric('strangler_copies_total', { outcome })).toBeGreaterThan(0)
    const outcomes = await load.stop()
    await expect.poll(() => proxy.metric('strangler_copies_in_flight')).toBe(0)
    const counted =
      (await proxy.metric('strangler_copies_total')) + (await proxy.metric('strangler_copies_skipped_total'))
    expect(outcomes).toEqual({ 200: counted })
  })
})
