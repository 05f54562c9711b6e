import { describe, expect, test } from 'vitest'
import { UPDATE, startMigration, update } from '#test/proxy.js'
import { Wire, ask, chunk, message } from '#test/wire.js'

async function expectRefusal(wire, status, reason) {
  const answer = await wire.read()
  expect([answer.status, JSON.parse(answer.body).reason]).toEqual([status, reason])
  expect(await wire.rest()).toBe('')
}

test('headers pass up to 64 KiB, and are 431 beyond', async () => {
  const { proxy } = await startMigration()
  expect(
    (
      await Wire.to(proxy.port)
        .send(ask('GET /', [`Cookie: ${'c'.repeat(65_000)}`]))
        .read()
    ).status,
  ).toBe(200)
  await expectRefusal(
    Wire.to(proxy.port).send(ask('GET /', [`Cookie: ${'c'.repeat(900_000)}`])),
    431,
    'headers_too_large',
  )
  expect(await proxy.metric('strangler_refusals_total', { reason: 'headers_too_large' })).toBe(1)
})

test('headers that trickle in are 408', async () => {
  const { proxy } = await startMigration({ HEADERS_TIMEOUT: '300ms' })
  const client = Wire.to(proxy.port).send('GET / HTTP/1.1\r\nHost: a\r\nSlow: ')
  const trickle = setInterval(() => client.send('x'), 50)
  await expectRefusal(client, 408, 'headers_timeout').finally(() => clearInterval(trickle))
})

test.each([10, 10_000_000])('a body of %d bytes that stops coming is 408', async (length) => {
  const { proxy, legacy } = await startMigration({ CLIENT_TIMEOUT: '200ms' })
  await expectRefusal(
    Wire.to(proxy.port).send(`${ask('POST /', [`Content-Length: ${length}`])}ab`),
    408,
    'client_timeout',
  )
  expect(legacy.seen).toEqual([])
})

test('a client that stops reading is dropped', async () => {
  const { proxy, legacy } = await startMigration({ CLIENT_TIMEOUT: '200ms' })
  legacy.answer = (response) => response.end(Buffer.alloc(50e6))
  Wire.to(proxy.port).send(ask('GET /')).socket.pause()
  await expect.poll(() => proxy.metric('strangler_failures_total', { reason: 'client_timeout' })).toBe(1)
  await expect.poll(() => proxy.metric('strangler_connections')).toBe(0)
})

test('a connection beyond the limit is 503, and the others are served', async () => {
  const { proxy, legacy } = await startMigration({ MAX_CONNECTIONS: '2' })
  const admitted = [Wire.to(proxy.port), Wire.to(proxy.port)]
  for (const client of admitted) await client.send(ask('GET /')).read()
  await expectRefusal(Wire.to(proxy.port).send(ask('GET /')), 503, 'too_many_connections')
  expect(legacy.seen).toHaveLength(2)
  expect((await admitted[0].send(ask('GET /')).read()).status).toBe(200)
  admitted[1].socket.destroy()
  await expect.poll(() => proxy.metric('strangler_connections')).toBe(1)
  expect((await Wire.to(proxy.port).send(ask('GET /')).read()).status).toBe(200)
})

test('a flood of pipelined requests is cut off, and leaves nothing in flight', async () => {
  const { proxy, legacy } = await startMigration()
  legacy.answer = () => {}
  expect(await Wire.to(proxy.port).send(ask('GET /').repeat(500)).rest()).toBe('')
  expect(await proxy.metric('strangler_refusals_total', { reason: 'too_many_pipelined' })).toBe(1)
  await expect.poll(() => proxy.metric('strangler_requests_in_flight')).toBe(0)
})

test('a request that can be read in two ways, or in none, is refused and reaches no backend', async () => {
  const { proxy, legacy } = await startMigration()
  const chunks = chunk('a') + chunk('')
  const requests = [
    ask('POST /', ['Content-Length: 3', 'Transfer-Encoding: chunked']) + chunks,
    ask('POST /', ['Transfer-Encoding: chunked', 'Content-Length: 3']) + chunks,
    ask('POST /', ['Content-Length: 1'], 'ab'),
    ask('POST /', ['Content-Length: +1']) + 'a',
    ask('POST /', ['Transfer-Encoding: gzip, chunked']) + chunks,
    ask('POST /', ['Transfer-Encoding: chunked, identity']) + chunks,
    ask('POST /', ['Transfer-Encoding : chunked']) + chunks,
    ask('POST /', ['Transfer-Encoding: chunked']) + 'zz\r\n',
    message('POST / HTTP/1.0', ['Transfer-Encoding: chunked']) + chunks,
    ask('GET /', ['Host: other.test']),
    ask('GET /', ['A: 1', ' folded']),
    ask('GET /', ['A: 1\nB: 2']),
    ask('GET /', ['Host: other.test']) + ask('GET /smuggled'),
  ]
  for (const request of requests) {
    const client = Wire.to(proxy.port).send(request)
    expect((await client.read()).status, request).toBe(400)
    expect(await client.rest(), request).toBe('')
  }
  await expectRefusal(Wire.to(proxy.port).send(ask(`CONNECT 127.0.0.1:${legacy.port}`)), 501, 'connect_method')
  expect(legacy.seen).toEqual([])
})

describe('a body too large to inspect', () => {
  const attributes = { bio: 'x'.repeat(2000) }
  const env = { MIGRATION_MODE: '99.99%', MAX_KEPT_BODY: '1KiB' }

  test('goes to legacy whole, and is counted', async () => {
    const { proxy, legacy } = await startMigration(env)
    expect((await update(proxy.url, 'ann')).text).toBe('new')
    expect((await update(proxy.url, 'ann', { attributes })).text).toBe('legacy')
    const body = JSON.stringify({ user_id: 'ann', attributes })
    const chunked = ask(`POST ${UPDATE}`, ['Transfer-Encoding: chunked']) + chunk(body) + chunk('')
    expect((await Wire.to(proxy.port).send(chunked).read()).body).toBe('legacy')
    expect(legacy.seen.map((request) => String(request.body))).toEqual([body, body])
    expect(await proxy.metric('strangler_bodies_skipped_total', { route: 'profile-update' })).toBe(2)
  })

  test('follows its user where another source names one', async () => {
    const { proxy } = await startMigration(env)
    expect((await update(proxy.url, 'ann', { attributes, headers: { 'x-user-id': 'ann' } })).text).toBe('new')
  })
})
