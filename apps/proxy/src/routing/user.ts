import { parse as parseCookies } from 'cookie'
import { textOf } from '../message/bytes.js'
import { headerValue, headerValues } from '../message/headers.js'
import type { RequestHead } from '../message/message.js'
import { canonicalUser } from './bucket.js'
import { bodyField, formField, jsonField } from './fields.js'
import { paramPosition } from './pattern.js'
import type { Match } from './table.js'
import type { UserSource } from './user-source.js'

export interface User {
  /** Canonical: ready for `bucketOf`. */
  readonly id: string
  readonly source: UserSource
}

/** The user from the first of the route's sources that names one. `body` is undefined where it was not read. */
export function findUser(match: Match, request: RequestHead, body: Buffer | undefined): User | undefined {
  for (const source of match.route.user) {
    const id = canonicalUser(read(source, match, request, body) ?? '')
    if (id) return { id, source }
  }
  return undefined
}

function read(
  { place, name }: UserSource,
  { route, target }: Match,
  { headers }: RequestHead,
  body: Buffer | undefined,
): string | undefined {
  switch (place) {
    case 'body':
      return body && bodyField(headers, body, name)
    case 'header':
      return textOf(headerValue(headers, name) ?? '')
    case 'cookie':
      return parseCookies(textOf(headerValues(headers, 'cookie').join('; ')))[name]?.replace(/^"(.*)"$/, '$1')
    case 'query':
      return formField(textOf(target.query), name)
    case 'param':
      return textOf(target.segments[paramPosition(route.path, name)] ?? '')
    case 'jwt': {
      // The signature is not checked: a claim only picks a backend, which does its own checking.
      const [, payload] = /^bearer +[\w-]+\.([\w-]+)=*\./i.exec(headerValue(headers, 'authorization') ?? '') ?? []
      return payload && jsonField(Buffer.from(payload, 'base64url').toString(), name)
    }
  }
}
