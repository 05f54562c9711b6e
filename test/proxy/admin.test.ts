import { expect, test } from 'vitest'
import { request } from 'undici'
import { startMigration, update } from '#test/proxy.js'

async function statusOf(url, headers = {}) {
  const { statusCode, body } = await request(url, { headers })
  await body.dump()
  return statusCode
}

test('metrics count by route, backend and status, and hold no path', async () => {
  const { proxy, legacy } = await startMigration({ MIGRATION_MODE: 'full' })
  legacy.answer = (response) => response.writeHead(404).end()
  await update(proxy.url, 'ann')
  for (const path of ['/private-1', '/private-2']) await fetch(proxy.url + path)
  const text = await (await fetch(`${proxy.admin}/metrics`)).text()
  expect(text).toContain('strangler_requests_total{route="profile-update",backend="new",status="200"} 1\n')
  expect(text).toContain('strangler_requests_total{route="(none)",backend="legacy",status="404"} 2\n')
  expect(text).toContain('strangler_request_duration_seconds_bucket{route="(none)",backend="legacy",le="+Inf"} 2\n')
  expect(text).not.toContain('private')
})

test('the access log has the request ID, and no query, header, body or token', async () => {
  const { proxy, legacy } = await startMigration({ ACCESS_LOG: 'true', LOG_LEVEL: 'trace', ADMIN_TOKEN: 'SECRET' })
  const headers = { authorization: 'Bearer SECRET', cookie: 'a=SECRET', 'x-request-id': 'r-1' }
  const send = () => fetch(`${proxy.url}/reset?token=SECRET`, { method: 'POST', body: 'SECRET', headers })
  await send()
  legacy.answer = (response) => response.destroy()
  await send()
  await proxy.stop()
  expect(proxy.logs.filter(({ requestId }) => requestId === 'r-1')).toMatchObject([
    { level: 'info', path: '/reset', backend: 'legacy', status: 200 },
    { level: 'warn', path: '/reset', status: 502 },
  ])
  expect(proxy.output.stdout).not.toContain('SECRET')
})

test('with a token the API needs it, and probes and metrics do not', async () => {
  const { admin } = (await startMigration({ ADMIN_TOKEN: 'open-sesame', MIGRATION_MODE: '0.1' })).proxy
  for (const path of ['/healthz', '/readyz', '/metrics']) expect(await statusOf(admin + path)).toBe(200)
  for (const headers of [{}, { authorization: 'Bearer open' }])
    expect(await statusOf(`${admin}/api/routes`, headers)).toBe(401)
  const answer = await fetch(`${admin}/api/routes`, { headers: { authorization: 'Bearer open-sesame' } })
  expect(await answer.json()).toMatchObject({ routes: [{ name: 'profile-update', mode: '10%' }] })
})

test('without a token the API refuses other hosts and origins', async () => {
  const url = `${(await startMigration()).proxy.admin}/api/routes`
  const statuses = [{}, { host: 'other.test' }, { origin: 'http://other.test' }].map((headers) =>
    statusOf(url, headers),
  )
  expect(await Promise.all(statuses)).toEqual([200, 403, 403])
})
