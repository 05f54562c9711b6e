import { randomUUID } from 'node:crypto'
import { freshKeyspace, needsCassandra } from '#test/cassandra.js'
import { scratchDir, serve } from '#test/processes.js'

export const API_TOKEN = 'a-token-for-operators'
export const newUser = () => randomUUID()

/** For `describe.each`. `prepare` goes at the top of the suite; `create` gives the variables of an empty store. */
export const STORES = [
  { name: 'the embedded store', prepare: () => {}, create: async () => ({ DATA_DIR: scratchDir() }) },
  { name: 'Cassandra', prepare: needsCassandra, create: freshKeyspace },
]

/** `profile-writer serve`, with a small client. A body that is not text or bytes is sent as JSON. */
export async function startWriter(env) {
  const server = await serve('profile-writer', ['serve'], { API_TOKEN, ...env })
  async function call(method, path, body = undefined, headers = {}) {
    const response = await fetch(server.url + path, {
      method,
      body: typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body),
      headers: { 'content-type': 'application/json', authorization: `Bearer ${API_TOKEN}`, ...headers },
    })
    const text = await response.text()
    const isJson = response.headers.get('content-type')?.includes('json')
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text }
  }
  const profile = (method, user, body = undefined, headers = {}) =>
    call(method, `/api/v2/profile/${user}`, body, headers)
  return {
    ...server,
    call,
    profile,
    update: (user_id, attributes, headers = {}) =>
      call('POST', '/api/v2/profile/update', { user_id, attributes }, headers),
    attributesOf: async (user) => (await profile('GET', user)).body.attributes,
    /** The items of a listing, from its first page to its last. */
    async listAll(path) {
      const items = []
      for (let next = path; next;) {
        const { body } = await call('GET', next)
        items.push(...body.data)
        next = body.links.next
      }
      return items
    },
  }
}
