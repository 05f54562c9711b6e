import { LONGEST_TTL_SECONDS } from '../settings.js'
import { MOST_KEYS, MOST_KEY_BYTES, MOST_VALUE_BYTES } from '../store/limits.js'
import { USER_ID_PATTERN } from '../store/store.js'

type Schema = Record<string, unknown>

export const TEXT = { type: 'string' } as const
export const COUNT = { type: 'integer' } as const
export const TEXT_MAP = { type: 'object', additionalProperties: TEXT } as const
export const TIME = { type: 'string', description: 'RFC 3339, in UTC' } as const
export const USER_ID = { type: 'string', pattern: USER_ID_PATTERN.source } as const

export function object(properties: Schema, required: string[] = Object.keys(properties)): Schema {
  return { type: 'object', properties, required }
}

/** An object that refuses the fields that it does not know. */
export function closed(properties: Schema, required: string[]): Schema {
  return { ...object(properties, required), additionalProperties: false }
}

export const list = (items: Schema): Schema => ({ type: 'array', items })

/** The fields of a write whose attributes have values of this schema. */
export function writeFields(value: Schema): Schema {
  return {
    attributes: {
      // PHP encodes an empty map as [].
      type: ['object', 'array'],
      maxItems: 0,
      additionalProperties: value,
      description: `Up to ${MOST_KEYS} keys of ${MOST_KEY_BYTES} bytes, with values of ${MOST_VALUE_BYTES} bytes`,
    },
    ttl_seconds: { type: 'integer', minimum: 1, maximum: LONGEST_TTL_SECONDS },
  }
}

export const TEXT_OR_NULL = { type: ['string', 'null'] } as const
export const ID_PARAMS = object({ id: USER_ID })
export const PROFILE = object({ user_id: TEXT, attributes: TEXT_MAP, last_updated_ts: TIME })
export const PROBLEM = object({ title: TEXT, status: COUNT, detail: TEXT, field: TEXT }, ['title', 'status', 'detail'])
export const OPERATOR = [{ token: [] }]

/** A route's answers, and the problems that any route may give. */
export function answers(byStatus: Record<number, Schema>): Schema {
  const problem = { description: 'A problem', content: { 'application/problem+json': { schema: PROBLEM } } }
  return { ...byStatus, '4xx': problem, '5xx': problem }
}
