import fc from 'fast-check'
import { expect, test } from 'vitest'
import { startProxy } from '#test/proxy.js'
import { WEBSOCKET_ACCEPTED, WEBSOCKET_OFFER, Wire, ask, chunk, reply, startRawOrigin } from '#test/wire.js'

const CHUNKS = `${chunk('{"user_id":"a"}')}0\r\nX-Sum: 1\r\n\r\n`
const REQUESTS = [
  ask('POST /a/b?c', ['Content-Type: application/json', 'Expect: 100-continue'], '{"user_id":"a"}'),
  ask('PUT /a', ['Transfer-Encoding: chunked', 'X-Request-Id: 1']) + CHUNKS,
  ask('HEAD /a', ['Connection: x, close', 'Cookie: a=b']),
  ask('GET /a', WEBSOCKET_OFFER),
]
const ANSWERS = [
  reply('200 OK', ['Content-Disposition: a', 'Trailer: X'], 'body'),
  reply('103 Hints', ['Link: a']) + reply('201 Made', ['Transfer-Encoding: chunked']) + CHUNKS,
  reply('304 Same', ['Content-Length: 1']),
  WEBSOCKET_ACCEPTED,
]

const piece = fc.constantFrom('', '\0', '\r', '\n', '\r\n', ' ', ':', '0', '9', '-', '%', '\x7f', '\xff', '\t')
const damaged = (messages) =>
  fc
    .tuple(
      fc.noBias(fc.constantFrom(...messages)),
      fc.array(fc.tuple(fc.noBias(fc.nat(200)), fc.nat(2), piece), { maxLength: 2 }),
    )
    .map(([text, edits]) =>
      edits.reduce((so, [at, cut, put]) => so.slice(0, at % so.length) + put + so.slice((at % so.length) + cut), text),
    )

test.each([
  { mode: 'shadow' },
  { mode: '50%', sync: true },
  { mode: 'full', authorize: { path: '/session', headers: ['link'] } },
])('with %o no damaged request or answer ends the proxy, or stays in flight', async (route) => {
  const origin = await startRawOrigin()
  const env = { LEGACY_TARGET_URL: origin.url, NEW_TARGET_URL: origin.url, SYNC_WAIT: '20ms' }
  const proxy = await startProxy(env, [{ name: 'all', match: { path: '/*' }, ...route }])
  await fc.assert(
    fc.asyncProperty(damaged(REQUESTS), damaged(ANSWERS), async (request, answer) => {
      origin.answerWith(answer, true)
      const client = Wire.to(proxy.port).send(request)
      client.socket.end()
      await client.rest()
      expect(client.error?.code, proxy.output.stderr).not.toBe('ECONNREFUSED')
    }),
    { numRuns: 400, endOnFailure: true },
  )
  await expect.poll(() => proxy.metric('strangler_requests_in_flight')).toBe(0)
  expect(await proxy.metric('strangler_requests_total')).toBeGreaterThan(100)
  expect([await proxy.stop(), proxy.output.stderr]).toEqual([0, ''])
})
