import { refuse } from '#service/values.js'
import { isToken } from '../message/headers.js'

const PLACES = ['body', 'header', 'cookie', 'query', 'param', 'jwt'] as const

/** Where a request names its user, such as `body:user_id`. */
export interface UserSource {
  readonly place: (typeof PLACES)[number]
  readonly name: string
}

export function parseUserSource(text: string): UserSource {
  const [, prefix = '', name = ''] = /^(\w+)\s*:\s*(.+)$/.exec(text) ?? []
  const place = PLACES.find((known) => known === prefix.toLowerCase())
  if (!place) refuse(text, `a source of the user ID; use ${PLACES.map((known) => `${known}:NAME`).join(', ')}`)
  if (place !== 'header') return { place, name }
  return isToken(name) ? { place, name: name.toLowerCase() } : refuse(name, 'a header name')
}
