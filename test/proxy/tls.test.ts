import { createServer } from 'node:https'
import { connect } from 'node:tls'
import { beforeEach, expect, test } from 'vitest'
import { selfSigned } from '#test/certificate.js'
import { run } from '#test/processes.js'
import { listenOnLoopback, startMigration, startProxy } from '#test/proxy.js'
import { needs } from '#test/system.js'
import { Wire, ask } from '#test/wire.js'

beforeEach((context) => needs(context, { openssl: 'openssl' }))

test.each([
  ['from the private CA', 'DNS:localhost', 'localhost', true, 200],
  ['for an IP address', 'IP:127.0.0.1', '127.0.0.1', true, 200],
  ['from an unknown CA', 'DNS:localhost', 'localhost', false, 502],
  ["for the client's Host, not for the backend", 'DNS:shop.test', 'localhost', true, 502],
])('a backend certificate %s', async (_, name, host, trusted, status) => {
  const { cert, key, certFile } = selfSigned(name)
  const port = await listenOnLoopback(createServer({ cert, key }, (_, response) => response.end()))
  const url = `https://${host}:${port}`
  const proxy = await startProxy({
    LEGACY_TARGET_URL: url,
    NEW_TARGET_URL: url,
    ...(trusted && { BACKEND_CA_FILE: certFile }),
  })
  expect((await Wire.to(proxy.port).send(ask('GET /')).read()).status).toBe(status)
  expect((await fetch(`${proxy.admin}/backends/legacy/`)).status).toBe(status)
})

test('the listener takes a certificate, tells the backend so, and stops gracefully', async () => {
  const { cert, certFile, keyFile } = selfSigned('IP:127.0.0.1')
  const { proxy, legacy } = await startMigration({ TLS_CERT_FILE: certFile, TLS_KEY_FILE: keyFile })
  const client = new Wire(connect({ host: '127.0.0.1', port: proxy.port, ca: cert }))
  expect((await client.send(ask('GET /')).read()).body).toBe('legacy')
  expect(legacy.seen[0].headers['x-forwarded-proto']).toBe('https')
  await Wire.to(proxy.port).send(ask('GET /')).rest()
  expect(await proxy.stop()).toBe(0)
})

test("a key that is not the certificate's is refused at the start", async () => {
  const urls = { LEGACY_TARGET_URL: 'http://127.0.0.1:1', NEW_TARGET_URL: 'http://127.0.0.1:1' }
  const files = { TLS_CERT_FILE: selfSigned('DNS:a').certFile, TLS_KEY_FILE: selfSigned('DNS:a').keyFile }
  expect(await run('strangler', ['check'], { ...urls, ...files })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('TLS_KEY_FILE'),
  })
})
