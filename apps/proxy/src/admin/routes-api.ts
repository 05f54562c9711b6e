import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { z } from 'zod'
import type { LiveTable } from '../config/live-table.js'
import type { Cause } from '../control/change.js'
import type { Cockpit } from '../cockpit/cockpit.js'
import { type Status, changedRouteSchema, historySchema, statusSchema } from '../cockpit/status.js'
import { parseMode } from '../routing/mode.js'
import { answering, sendError } from './answers.js'

interface Call {
  Params: { name: string }
  Body: { mode: string; reason?: string }
  Querystring: { route?: string }
}

const TEXT = { type: 'string' } as const
const params = { type: 'object', properties: { name: TEXT } } as const
const querystring = { type: 'object', properties: { route: TEXT } } as const
const body = {
  type: 'object',
  properties: { mode: { ...TEXT, maxLength: 100 }, reason: { ...TEXT, maxLength: 500 } },
  required: ['mode'],
} as const

const ALL = answering(statusSchema)
const ONE = { params, ...answering(changedRouteSchema) }

/** The routes' status, their modes and rollouts, and the audit trail. */
export function addRoutesApi(parent: FastifyInstance, table: LiveTable, cockpit: Cockpit): void {
  const { control, ledger } = cockpit

  async function ofAll(): Promise<Status> {
    const routes = table.current.routes.map((route) => cockpit.statusOf(route))
    return { routes, refusal: table.refusal, fleet: cockpit.fleetStatus, warning: await cockpit.warning() }
  }

  async function ofOne({ params }: FastifyRequest<Call>): Promise<z.output<typeof changedRouteSchema>> {
    return { ...cockpit.statusOf(control.route(params.name)), warning: await cockpit.warning() }
  }

  function override(names: string[], request: FastifyRequest<Call>): void {
    const given = request.method === 'PUT' ? request.body : undefined
    control.override(names, given && parseMode(given.mode), { ...operator(request), reason: given?.reason })
  }

  parent.register((api, _, done) => {
    api.setErrorHandler(sendError)
    api.get('/routes', { schema: ALL }, ofAll)
    api.get<Call>('/routes/:name', { schema: ONE }, ofOne)
    for (const [method, takes] of [
      ['put', { body }],
      ['delete', {}],
    ] as const) {
      api[method]<Call>('/routes/:name/mode', { schema: { ...ONE, ...takes } }, (request) => {
        override([request.params.name], request)
        return ofOne(request)
      })
      api[method]<Call>('/mode', { schema: { ...ALL, ...takes } }, (request) => {
        override(
          table.current.routes.map(({ name }) => name),
          request,
        )
        return ofAll()
      })
    }
    for (const action of ['pause', 'resume'] as const) {
      api.post<Call>(`/routes/:name/rollout/${action}`, { schema: ONE }, (request) => {
        control[action](request.params.name, operator(request))
        return ofOne(request)
      })
    }
    api.get<Call>('/history', { schema: { querystring, ...answering(historySchema) } }, ({ query }) => ({
      history: ledger.book.history.filter(({ route }) => route === (query.route ?? route)),
    }))
    done()
  })
}

function operator({ ip }: FastifyRequest): Cause {
  return { by: 'operator', peer: ip }
}
