import Fastify, { type FastifyInstance } from 'fastify'
import type { Registry } from 'prom-client'
import { addProbes } from '#service/probes.js'
import { denial } from './access.js'
import { sendProblem } from './problem.js'

export interface AdminParts {
  readonly token: string | undefined
  /** Adds the routes below /api. */
  readonly addApi: (api: FastifyInstance) => void
  readonly registry: Registry
  readonly whyNotReady: () => string | undefined
}

/** The admin port: open probes and metrics, and the API behind the token. */
export function buildAdmin({ token, addApi, registry, whyNotReady }: AdminParts): FastifyInstance {
  const app = Fastify({ requestTimeout: 30_000 })
  addProbes(app, registry, whyNotReady)
  app.setNotFoundHandler((_, reply) =>
    sendProblem(reply, 404, 'Try /healthz, /readyz, /metrics, /api/routes or /api/report.'),
  )
  app.register(
    (api, _, done) => {
      api.addHook('onRequest', (request, reply, next) => {
        const denied = denial(request, token)
        if (!denied) return next()
        if (denied.status === 401) reply.header('www-authenticate', 'Bearer')
        sendProblem(reply, denied.status, denied.detail)
      })
      addApi(api)
      done()
    },
    { prefix: '/api' },
  )
  return app
}
