import { startBackend, startProxy } from '#test/proxy.js'
import { startRedis } from '#test/redis.js'

export const CANARY = { 'x-canary-user': 'true' }
export const answerOk = (response) => response.end('ok')
export const answerError = (response) => response.writeHead(500).end('broken')
export const bodiesAt = (backend) => backend.seen.filter(({ body }) => body.length).map(({ body }) => String(body))

/** Replicas with the route `things`, on one Redis, before two backends that answer alike. */
export async function startFleet(count, { route = {}, env = {}, redis: settings = {} } = {}) {
  const [legacy, fresh, hook] = await Promise.all(['legacy', 'new', 'hook'].map((name) => startBackend(name, answerOk)))
  const redis = await startRedis(settings)
  const variables = {
    LEGACY_TARGET_URL: legacy.url,
    NEW_TARGET_URL: fresh.url,
    WEBHOOK_URL: hook.url,
    STATE_URL: redis.url,
    ...env,
  }
  const things = { name: 'things', match: { path: '/things' }, ...route }
  let users = 0

  async function join(changed = {}, routes = [things]) {
    const proxy = await startProxy({ ...variables, ...changed }, routes)
    async function api(method, path, body = undefined) {
      const headers = body && { 'content-type': 'application/json' }
      return (await fetch(`${proxy.admin}/api${path}`, { method, headers, body: JSON.stringify(body) })).json()
    }
    async function send({ user = `user-${users++}`, body = undefined, headers = {}, path = '/things' } = {}) {
      const options = { method: body ? 'POST' : 'GET', body, headers: { 'x-user-id': user, ...headers } }
      const answer = await fetch(proxy.url + path, options)
      await answer.arrayBuffer()
      return answer.status
    }
    return {
      ...proxy,
      api,
      send,
      write: (user, body, headers = {}) => send({ user, body, headers }),
      route: () => api('GET', '/routes/things'),
      setMode: (mode) => api('PUT', '/routes/things/mode', { mode }),
      moves: async () => (await api('GET', '/history')).history.map(({ by, to }) => `${by} ${to}`),
      standing: async () => (await api('GET', '/sync')).routes[0],
      /** Unlike the API, the metrics do not make a replica ask Redis. */
      isIn: async (mode) => (await proxy.metric('strangler_route_mode', { route: 'things', mode })) === 1,
      isAway: async () => (await proxy.metric('strangler_state_away')) === 1,
    }
  }
  const replicas = await Promise.all(Array.from({ length: count }, () => join()))
  const alerts = () => hook.seen.map(({ body }) => JSON.parse(body)).map(({ by, to }) => `${by} ${to}`)
  return { legacy, fresh, redis, variables, things, replicas, join, alerts }
}

/** Whether `ask` is true of every replica. */
export const all = (replicas, ask) => async () => (await Promise.all(replicas.map(ask))).every(Boolean)
