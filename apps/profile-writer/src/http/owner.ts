import type { preHandlerHookHandler } from 'fastify'
import { Failure } from '../store/failure.js'

/** Lets a request touch only the profile of the user in `header`, which the proxy's `authorize` sets. */
export function ownersOnly(header: string): preHandlerHookHandler {
  return ({ headers, params, body }, _, done) => {
    const user = (params as { id?: string }).id ?? (body as { user_id: string }).user_id
    if (String(headers[header.toLowerCase()]).toLowerCase() === user.toLowerCase()) return done()
    done(new Failure('forbidden', `${header} must name the user whose profile this is`, { field: header }))
  }
}
