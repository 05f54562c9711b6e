import { expect, test } from 'vitest'
import { scratchDir, serve } from '#test/processes.js'
import { UPDATE, startProxy, update } from '#test/proxy.js'
import { newUser, startWriter } from './writer.fixture.js'

test("with USER_HEADER and authorize, a session reaches its own profile and nobody else's", async () => {
  const [ann, bob] = [newUser(), newUser()]
  const legacy = await serve('legacy-stub', [])
  const writer = await startWriter({ DATA_DIR: scratchDir(), USER_HEADER: 'X-User-Id' })
  const moved = { mode: 'full', authorize: { path: '/api/v1/session', headers: ['x-user-id'] } }
  const proxy = await startProxy({ LEGACY_TARGET_URL: legacy.url, NEW_TARGET_URL: writer.url }, [
    { name: 'update', match: { path: UPDATE }, rewrite: '/api/v2/profile/update', ...moved },
    { name: 'read', match: { path: '/api/v1/profile/*' }, rewrite: '/api/v2/profile/*', ...moved },
  ])
  const body = new URLSearchParams({ user_id: ann })
  const login = await fetch(`${proxy.url}/login`, { method: 'POST', body, redirect: 'manual' })
  const headers = { cookie: login.headers.get('set-cookie').split(';')[0], 'x-user-id': bob }

  const statusesFor = async (user) => [
    (await update(proxy.url, user, { headers })).status,
    (await fetch(`${proxy.url}/api/v1/profile/${user}`, { headers })).status,
    (await fetch(`${proxy.url}/api/v1/profile/${user}/history`, { headers })).status,
    (await fetch(`${proxy.url}/api/v1/profile/${user}`, { method: 'DELETE', headers })).status,
  ]
  expect(await statusesFor(ann.toUpperCase())).toEqual([200, 200, 200, 204])
  expect(await statusesFor(bob)).toEqual([403, 403, 403, 403])
  expect([(await writer.profile('GET', ann)).status, (await writer.call('GET', '/api/v2/profiles')).status]).toEqual([
    403, 200,
  ])
})
