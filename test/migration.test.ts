import { randomUUID } from 'node:crypto'
import { beforeAll, expect, test, vi } from 'vitest'
import { freshKeyspace, needsCassandra } from '#test/cassandra.js'
import { serve } from '#test/processes.js'
import { startProxy, update } from '#test/proxy.js'

needsCassandra()

let legacy, writer
beforeAll(async () => {
  legacy = await serve('legacy-stub', [])
  writer = await serve('profile-writer', ['serve'], await freshKeyspace())
  await vi.waitUntil(async () => (await fetch(`${writer.url}/readyz`)).ok, 30_000)
})

const inMode = (mode) => startProxy({ LEGACY_TARGET_URL: legacy.url, NEW_TARGET_URL: writer.url, MIGRATION_MODE: mode })
const stored = async (url) => (await (await fetch(url)).json()).attributes

// In buckets 990 and 9127.
const LOW = 'abcdef00-0000-4000-8000-000000000047'
const HIGH = 'abcdef00-0000-4000-8000-000000000060'

test.each([
  ['legacy', { low: 'legacy', high: 'legacy', canary: 'legacy' }],
  ['shadow', { low: 'legacy new', high: 'legacy new', canary: 'legacy new' }],
  ['migrate', { low: 'legacy', high: 'legacy', canary: 'new' }],
  ['10%', { low: 'new', high: 'legacy', canary: 'new' }],
  ['full', { low: 'new', high: 'new', canary: 'new' }],
])('in mode %s a write through the proxy is stored in %o', async (mode, expected) => {
  const proxy = await inMode(mode)
  const callers = { low: [LOW.toUpperCase()], high: [HIGH], canary: [HIGH, { 'x-canary-user': 'true' }] }
  const marks = { low: randomUUID(), high: randomUUID(), canary: randomUUID() }
  for (const [name, [user, headers]] of Object.entries(callers)) {
    const answer = await update(proxy.url, user, { attributes: { [name]: marks[name] }, headers })
    expect([answer.status, answer.headers.has('x-powered-by')]).toEqual([200, expected[name].startsWith('legacy')])
  }
  expect(await (await fetch(`${proxy.url}/about`)).text()).toContain('monolith')
  // Stopping waits for the copies.
  expect(await proxy.stop()).toBe(0)

  for (const [name, [user]] of Object.entries(callers)) {
    const profiles = {
      legacy: await stored(`${legacy.url}/api/v1/profile/${user}`),
      new: await stored(`${writer.url}/api/v2/profile/${user}`),
    }
    const holders = Object.keys(profiles).filter((backend) => profiles[backend]?.[name] === marks[name])
    expect(holders.join(' '), name).toBe(expected[name])
  }
})
