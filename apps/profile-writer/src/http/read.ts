import type { FastifyInstance } from 'fastify'
import { etagOf } from '../store/etag.js'
import { Failure } from '../store/failure.js'
import type { Profiles } from '../store/profiles.js'
import { type Profile, millisecondOf } from '../store/store.js'
import { preconditionOf } from './conditions.js'
import { ID_PARAMS, PROFILE, answers } from './schemas.js'

export function profileJson({ userId, attributes, version }: Profile): object {
  return {
    user_id: userId,
    attributes: Object.fromEntries(attributes),
    last_updated_ts: new Date(millisecondOf(version)).toISOString(),
  }
}

export function addRead(app: FastifyInstance, profiles: Profiles): void {
  const response = answers({ 200: PROFILE, 304: { type: 'null', description: 'If-None-Match names the ETag' } })
  app.get<{ Params: { id: string } }>(
    '/api/v2/profile/:id',
    { schema: { summary: 'Read a profile', params: ID_PARAMS, response } },
    async ({ params, headers }, reply) => {
      const profile = await profiles.read(params.id.toLowerCase())
      if (!profile) throw new Failure('absent', 'no such profile')
      reply.header('etag', etagOf(profile))
      const unchanged = preconditionOf({ 'if-none-match': headers['if-none-match'] })?.(profile)
      return unchanged ? reply.code(304).send() : profileJson(profile)
    },
  )
}
