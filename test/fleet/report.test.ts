import { beforeEach, expect, test } from 'vitest'
import { needsRedis } from '#test/redis.js'
import { startFleet } from './fleet.fixture.js'

beforeEach(needsRedis)

const reportOf = ({ api }) => api('GET', '/report')

test('every replica reports what all have seen, once, through restarts of Redis and of a replica', async () => {
  const { replicas, redis, fresh, join } = await startFleet(3, { route: { mode: 'shadow' } })
  fresh.answer = (response, { headers }) => response.end(headers['x-user-id'] === 'odd' ? 'wrong' : 'ok')
  const round = () =>
    Promise.all(replicas.flatMap(({ send }) => [send(), send({ user: 'odd' }), send({ path: '/elsewhere' })]))
  await round()
  await Promise.all(replicas.map(reportOf))
  await redis.stop()
  await expect.poll(replicas[0].isAway).toBe(true)
  await round()
  await redis.start()
  await round()
  await expect.poll(replicas[0].isAway).toBe(false)
  await replicas[0].stop()
  replicas[0] = await join()
  for (const replica of replicas) {
    await expect
      .poll(() => reportOf(replica))
      .toMatchObject({
        routes: [{ matched: 9, mismatched: 9, differences: [{ count: 9, samples: [{}, {}, {}] }] }],
        coverage: [{ path: '/elsewhere', count: 9 }],
      })
  }

  await replicas[1].api('DELETE', '/report')
  await replicas[2].send()
  const afresh = { routes: [{ matched: 1, mismatched: 0, differences: [] }], coverage: [] }
  for (const replica of replicas) await expect.poll(() => reportOf(replica)).toMatchObject(afresh)
})

test('the report outlasts a Redis that comes back with an older one', async () => {
  const { replicas, redis, join } = await startFleet(1, { redis: { appendonly: 'no' } })
  const count = async () => (await replicas[0].send({ path: '/elsewhere' }), reportOf(replicas[0]))
  await count()
  await redis.call('save')
  await count()
  await redis.stop()
  await redis.start()
  const late = await join()
  await expect.poll(() => reportOf(late)).toMatchObject({ coverage: [{ count: 2 }] })
})

test('counts whose write got no answer are not added twice', async () => {
  const { replicas, redis } = await startFleet(1)
  const [replica] = replicas
  for (let round = 1; round <= 20; round++) {
    await replica.send({ path: '/elsewhere' })
    await Promise.all([reportOf(replica), redis.call('client', 'kill', 'type', 'normal')])
  }
  const shared = async () => JSON.parse(await redis.call('hget', 'strangler:report', 'report')).coverage
  await expect.poll(shared).toMatchObject([{ count: 20 }])
})
