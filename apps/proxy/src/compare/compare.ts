import { type RawHeaders, headerValues } from '../message/headers.js'
import type { ComparedAnswer } from './answer.js'
import { answerDifferences, statusFinding } from './answer-differences.js'
import { MOST_DECODED_BYTES } from './content.js'
import { type Sides, bounded } from './context.js'
import {
  type Comparison,
  type Difference,
  type Finding,
  Incomparable,
  MATCHED,
  type Row,
  excerpt,
  skipped,
} from './difference.js'
import { headContext } from './head-context.js'
import type { CompareRules } from './rules.js'
import type { Terms } from './terms.js'

export interface Answers {
  readonly legacy: ComparedAnswer
  readonly new: ComparedAnswer
  /** Legacy's answer when it was asked once more, which shows what is noise. */
  readonly repeat?: ComparedAnswer
}

/** The most groups of differences, and of noise, that one comparison lists. */
const MOST_GROUPS = 50
const STEPS_A_FINDING = 25

/** Compares two answers. Each pair of path and kind is listed once, with its first instance. */
export function compare(answers: Answers, terms: Terms, mostBytes = MOST_DECODED_BYTES): Comparison {
  const { legacy, new: fresh, repeat } = answers
  if (areIdentical(legacy, fresh, terms.rules)) return MATCHED
  // The client's validator came from legacy, so new cannot be expected to know it.
  if (legacy.status === 304 && fresh.status === 200) return skipped('not_modified')

  const differences = new Map<string, Difference>()
  const noise = new Map<string, Difference>()
  try {
    const baseline = repeat?.status === fresh.status && legacy.status !== fresh.status ? repeat : legacy
    if (baseline !== legacy) keepFirst(noise, statusFinding(legacy, fresh))
    const isNoise = repeat?.status === legacy.status ? noiseBetween(legacy, repeat, terms, mostBytes) : undefined
    const contextOf = (found: Finding, sides: Sides): Row[] =>
      bounded(found.context?.(sides) ?? headContext(found.path, baseline, fresh, sides, terms))
    answerDifferences(baseline, fresh, terms, mostBytes, (found) => {
      terms.spend?.(STEPS_A_FINDING)
      if (isNoise?.(found)) keepFirst(noise, found)
      else keepFirst(differences, found, terms.withContext ? contextOf : undefined)
    })
  } catch (error) {
    if (!(error instanceof Incomparable)) throw error
    return skipped(error.message)
  }
  const result = differences.size > 0 ? 'mismatched' : 'matched'
  return Object.freeze({ result, differences: [...differences.values()], noise: [...noise.values()] })
}

/** The cheap test, which decodes nothing. */
export function areIdentical(legacy: ComparedAnswer, fresh: ComparedAnswer, rules: CompareRules): boolean {
  return (
    legacy.status === fresh.status &&
    legacy.body.equals(fresh.body) &&
    agreeOn('content-type', legacy.headers, fresh.headers) &&
    agreeOn('content-encoding', legacy.headers, fresh.headers) &&
    rules.headers.every((name) => name === 'content-type' || agreeOn(name, legacy.headers, fresh.headers))
  )
}

function agreeOn(name: string, legacy: RawHeaders, fresh: RawHeaders): boolean {
  const [ours, theirs] = [headerValues(legacy, name), headerValues(fresh, name)]
  return ours.length === theirs.length && ours.every((value, index) => value === theirs[index])
}

function keepFirst(
  groups: Map<string, Difference>,
  found: Finding,
  contextOf?: (found: Finding, sides: Sides) => Row[],
): void {
  const key = `${found.kind} ${found.path}`
  if (groups.size >= MOST_GROUPS || groups.has(key)) return
  const difference = { path: excerpt(found.path), kind: found.kind, ...found.describe() }
  const context = contextOf?.(found, { legacy: difference.legacy, new: difference.new })
  groups.set(key, context ? { ...difference, context } : difference)
}

/** A value that changes by itself excuses another value there, but not another type, nor its absence. */
function noiseBetween(
  legacy: ComparedAnswer,
  repeat: ComparedAnswer,
  terms: Terms,
  mostBytes: number,
): (found: Finding) => boolean {
  const changing = new Set<string>()
  const reshaping = new Set<string>()
  answerDifferences(legacy, repeat, terms, mostBytes, ({ kind, place }) => {
    terms.spend?.(STEPS_A_FINDING)
    if (kind === 'type' || kind === 'missing' || kind === 'extra') reshaping.add(place)
    else changing.add(`${kind} ${place}`)
  })
  return (found) =>
    changing.has(`${found.kind} ${found.place}`) ||
    (reshaping.size > 0 && [found.place, ...(found.within?.() ?? [])].some((place) => reshaping.has(place)))
}
