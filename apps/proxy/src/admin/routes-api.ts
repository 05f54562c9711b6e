import type { FastifyInstance } from 'fastify'
import type { LiveTable } from '../config/live-table.js'
import { summarize } from '../routing/route.js'

const TEXT = { type: 'string' } as const
const ROUTE = { type: 'object', properties: { name: TEXT, mode: TEXT, path: TEXT, to: TEXT } } as const
const ROUTES = { type: 'object', properties: { routes: { type: 'array', items: ROUTE }, refusal: TEXT } } as const

export function addRoutesApi(api: FastifyInstance, table: LiveTable): void {
  api.get('/routes', { schema: { response: { 200: ROUTES } } }, () => ({
    routes: table.current.routes.map(summarize),
    refusal: table.refusal,
  }))
}
