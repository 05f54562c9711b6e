import { STATUS_CODES } from 'node:http'
import Fastify, { type FastifyInstance, type FastifyReply } from 'fastify'
import type { Registry } from 'prom-client'
import { addProbes } from '#service/probes.js'
import type { LiveTable } from '../config/live-table.js'
import type { LiveReport } from '../report/live-report.js'
import { denial } from './access.js'
import { addReportApi } from './report-api.js'
import { addRoutesApi } from './routes-api.js'

export interface AdminParts {
  readonly token: string | undefined
  readonly table: LiveTable
  readonly report: LiveReport
  readonly registry: Registry
  readonly whyNotReady: () => string | undefined
}

/** The admin port: open probes and metrics, and the API behind the token. */
export function buildAdmin({ token, table, report, registry, whyNotReady }: AdminParts): FastifyInstance {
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
      addRoutesApi(api, table)
      addReportApi(api, report)
      done()
    },
    { prefix: '/api' },
  )
  return app
}

function sendProblem(reply: FastifyReply, status: number, detail: string): void {
  reply.code(status).type('application/problem+json').send({ title: STATUS_CODES[status], status, detail })
}
