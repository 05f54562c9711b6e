import { request } from 'undici'
import { expect, test } from 'vitest'
import { startBackend, startMigration, unusedUrl } from '#test/proxy.js'

const TOKEN = { authorization: 'Bearer open-sesame' }

test('/backends needs the token, keeps it from the backend, and passes the rest as it is', async () => {
  const { proxy, fresh, legacy } = await startMigration({ ADMIN_TOKEN: 'open-sesame' })
  const url = `${proxy.admin}/backends/new/a%20b/c?x=1&x=%2F`
  expect((await fetch(url)).status).toBe(401)
  expect(fresh.seen).toEqual([])

  for (const type of ['application/json', 'text/plain']) {
    const answer = await fetch(url, { method: 'PUT', body: '{ "a": 1.0 ', headers: { ...TOKEN, 'content-type': type } })
    expect(await answer.text()).toBe('new')
    expect(fresh.seen.at(-1)).toMatchObject({ target: '/a%20b/c?x=1&x=%2F', body: Buffer.from('{ "a": 1.0 ') })
  }
  await fetch(`${proxy.admin}/backends/legacy`, { headers: { ...TOKEN, 'x-backend-authorization': 'Bearer own' } })
  expect(legacy.seen).toMatchObject([{ target: '/', headers: { authorization: 'Bearer own' } }])
  expect(JSON.stringify([fresh.seen, legacy.seen])).not.toContain('open-sesame')
})

test("a backend's pages are sandboxed, set no cookie, and redirect within /backends", async () => {
  const { proxy, legacy } = await startMigration()
  const own = { location: '/login', 'set-cookie': 'a=1', 'content-security-policy': 'default-src *' }
  legacy.answer = (response) => response.writeHead(302, own).end()
  const { headers } = await request(`${proxy.admin}/backends/legacy/page`)
  expect(headers).toMatchObject({ 'content-security-policy': 'sandbox', location: '/backends/legacy/login' })
  expect(headers).not.toHaveProperty('set-cookie')
})

test('without a token a page of another site cannot reach a backend or change a mode', async () => {
  const { proxy, legacy } = await startMigration()
  for (const headers of [{ 'sec-fetch-site': 'cross-site' }, { origin: 'null' }, { host: 'other.test' }]) {
    expect((await request(`${proxy.admin}/backends/legacy/`, { headers })).statusCode).toBe(403)
    expect((await request(`${proxy.admin}/api/mode`, { method: 'DELETE', headers })).statusCode).toBe(403)
  }
  expect(legacy.seen).toEqual([])
})

test('backends follow the routes file, are asked once, and their absence is named', async () => {
  const orders = await startBackend('orders', (response) => response.writeHead(503).end())
  const { proxy } = await startMigration({}, [])
  const get = (name) => fetch(`${proxy.admin}/backends/${name}/`)
  expect(await (await get('orders')).json()).toMatchObject({
    status: 404,
    detail: expect.stringContaining('legacy, new'),
  })
  proxy.writeRoutes(JSON.stringify({ backends: { orders: orders.url, gone: await unusedUrl() }, routes: [] }))
  await expect.poll(async () => (await get('gone')).status).toBe(502)
  expect((await get('orders')).status).toBe(503)
  expect(orders.seen).toHaveLength(1)
})
