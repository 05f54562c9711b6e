import type { FastifyInstance } from 'fastify'
import { type Registry, collectDefaultMetrics } from 'prom-client'

const STATUS = { type: 'object', properties: { status: { type: 'string' } }, required: ['status'] } as const

/** Adds /healthz, /readyz and /metrics. `whyNotReady` gives a reason, or nothing while the app is ready. */
export function addProbes(
  app: FastifyInstance,
  registry: Registry,
  whyNotReady: () => string | undefined | Promise<string | undefined>,
): void {
  collectDefaultMetrics({ register: registry })
  // Three of Node's gauges end in _total, as only a counter may. Without a type they keep their names, and pass promtool.
  for (const kind of ['handles', 'requests', 'resources']) {
    Object.assign(registry.getSingleMetric(`nodejs_active_${kind}_total`) ?? {}, { type: 'untyped' })
  }
  app.get('/healthz', { schema: { response: { 200: STATUS } } }, () => ({ status: 'ok' }))
  app.get('/readyz', { schema: { response: { 200: STATUS, 503: STATUS } } }, async (_, reply) => {
    const reason = await whyNotReady()
    return reply.code(reason ? 503 : 200).send({ status: reason ?? 'ready' })
  })
  addMetricsRoute(app, registry)
}

export function addMetricsRoute(app: FastifyInstance, registry: Registry): void {
  app.get('/metrics', { schema: { response: { 200: { type: 'string' } } } }, async (_, reply) =>
    reply.type(registry.contentType).send(await registry.metrics()),
  )
}
