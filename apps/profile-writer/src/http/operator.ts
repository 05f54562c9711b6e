import { createHash, timingSafeEqual } from 'node:crypto'
import type { onRequestHookHandler } from 'fastify'
import { Failure } from '../store/failure.js'

const digest = (text: string): Buffer => createHash('sha256').update(text).digest()

/** Lets through only requests that bear the token, and none while there is no token. */
export function operatorsOnly(token: string | undefined): onRequestHookHandler {
  return ({ headers }, _, done) => {
    if (token === undefined) return done(new Failure('closed', 'this route is closed while API_TOKEN is unset'))
    const given = /^bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1] ?? ''
    if (timingSafeEqual(digest(given), digest(token))) return done()
    done(new Failure('unauthorized', 'Authorization must be "Bearer" and the API_TOKEN', { field: 'Authorization' }))
  }
}
