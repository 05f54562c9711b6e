import { compareSchema, redactSchema } from '../config/compare-schema.js'
import { compare } from './compare.js'

export const answer = (body, type = 'application/json', more = [], status = 200) => ({
  status,
  headers: ['Content-Type', type, ...more],
  body: Buffer.from(body),
})

export const termsOf = (rules = {}, redact = {}) => ({
  rules: compareSchema.parse(rules),
  secrets: redactSchema.parse(redact),
})

const asAnswer = (given) => (typeof given === 'string' ? answer(given) : given)

/** A string stands for a JSON answer with that body. */
export function compared(legacy, fresh, { rules, redact, repeat } = {}) {
  return compare({ legacy: asAnswer(legacy), new: asAnswer(fresh), repeat: asAnswer(repeat) }, termsOf(rules, redact))
}

export const named = (differences) => differences.map(({ path, kind }) => `${path} ${kind}`)
