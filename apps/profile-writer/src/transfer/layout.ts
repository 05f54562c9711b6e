import { type Failure, invalid } from '../store/failure.js'
import { type ReadingOptions, dashed } from './reading-options.js'

/** The names that give a column its role, the likeliest first, without case or punctuation. */
const USUAL_NAMES = {
  userColumn: ['userid', 'useruuid', 'uuid', 'id', 'user'],
  timeColumn: ['updatedat', 'lastupdatedts', 'lastupdated', 'modifiedat', 'lastmodified', 'updated'],
  jsonColumn: ['attributes', 'attributesjson'],
  keyColumn: ['key', 'metakey', 'attribute', 'attributename', 'attributekey', 'attrkey', 'name'],
  valueColumn: ['value', 'metavalue', 'attributevalue', 'attrvalue'],
}
type Role = keyof typeof USUAL_NAMES

/** In an export, the version of its format. */
export const FORMAT_COLUMN = 'profile_export'

/** Where each part of a row is, by position; -1 where there is none. */
export interface Layout {
  readonly names: readonly string[]
  readonly user: number
  readonly time: number
  readonly json: number
  readonly key: number
  readonly value: number
  readonly format: number
  /** The columns that are one attribute each. */
  readonly attributes: ReadonlyMap<string, number>
  /** For the operator: how the columns were understood. */
  readonly description: string
}

const plain = (name: string): string => name.toLowerCase().replace(/[\s\p{P}]/gu, '')

export function columnOf(role: Role, names: readonly string[], options: ReadingOptions): number {
  const given = options[role]
  const plainNames = names.map(plain)
  const wanted = given === undefined ? USUAL_NAMES[role] : [plain(given)]
  return wanted.map((name) => plainNames.indexOf(name)).find((at) => at >= 0) ?? -1
}

/** `isHeader` tells the names of a header, which a spreadsheet may have restyled, from the keys of a JSON object. */
export function layoutOf(given: readonly string[], options: ReadingOptions, isHeader: boolean): Layout {
  const names = isHeader ? given.map((name) => name.trim()) : given
  const ignored = new Set(options.ignore?.map(plain))
  const kept = names.map((name) => (ignored.has(plain(name)) ? '' : name))
  const missing = (role: Role): Failure =>
    invalid(options[role] ?? 'user_id', `is not among the columns; check --${dashed(role)}`)
  const find = (role: Role): number => {
    const at = columnOf(role, kept, options)
    if (at < 0 && (role === 'userColumn' || (isHeader && options[role] !== undefined))) throw missing(role)
    return at
  }
  // A misspelt name would let in the very column that was to stay out.
  const stray = isHeader && options.ignore?.find((name) => !names.map(plain).includes(plain(name)))
  if (stray) throw invalid(stray, 'is not among the columns; check --ignore')

  const [user, time, json] = [find('userColumn'), find('timeColumn'), find('jsonColumn')]
  const pair = [find('keyColumn'), find('valueColumn')] as const
  if (pair.includes(-1) && (options.keyColumn ?? options.valueColumn)) {
    throw invalid('--key-column', 'and --value-column must both name a column')
  }
  const format = kept.map(plain).indexOf(plain(FORMAT_COLUMN))
  const others = (roles: readonly number[]): number[] =>
    [...kept.keys()].filter((at) => kept[at] !== '' && ![user, time, json, format, ...roles].includes(at))
  // Beside other columns, "name" and "value" are likelier two attributes.
  const vague = !options.keyColumn && plain(names[pair[0]] ?? '') === 'name' && others(pair).length > 0
  const [key, value] = pair.includes(-1) || vague ? [-1, -1] : pair

  const restyled = isHeader && !options.keepCase && /^\p{Lu}/u.test(names[user]!)
  const attributes = new Map<string, number>()
  for (const at of key < 0 ? others([]) : []) {
    const name = restyled ? names[at]!.toLowerCase().replace(/[\s-]+/g, '_') : names[at]!
    if (attributes.has(name)) throw invalid(name, 'names two columns')
    attributes.set(name, at)
  }

  const unused = [...names.keys()].filter(
    (at) => names[at] && (kept[at] === '' || (key >= 0 && others(pair).includes(at))),
  )
  const description = [
    `user: ${names[user]}`,
    time < 0 ? 'no time (--time-column), so rows count as older than any live write' : `time: ${names[time]}`,
    json >= 0 && `JSON: ${names[json]}`,
    key >= 0 && `key: ${names[key]}; value: ${names[value]}`,
    attributes.size > 0 && `attributes: ${[...attributes.keys()].join(', ')}`,
    unused.length > 0 && `left out: ${unused.map((at) => names[at]).join(', ')}`,
  ]
  return {
    names,
    user,
    time,
    json,
    key,
    value,
    format,
    attributes,
    description: description.filter(Boolean).join('; '),
  }
}
