import { InputError } from '#service/input-error.js'
import { type ByteText, readable } from './encoding.js'
import { columnOf } from './layout.js'
import type { ReadingOptions } from './reading-options.js'
import { lineEndOf } from './text.js'

const DELIMITERS = new Map(Object.entries({ '\t': 'tabs', ',': 'commas', ';': 'semicolons', '|': 'bars' }))
const MOST_TITLE_LINES = 20

/** A cell in quotes, which has no quote inside but doubled ones. */
const QUOTED_CELL = /(^|[\t\n\r])"([^"]|"")*"(?=$|[\t\n\r])/
const ESCAPE = /\\([^])/g
export const MYSQL_ESCAPES = new Map(
  Object.entries({ n: '\n', t: '\t', r: '\r', 0: '\0', '\\': '\\', '\t': '\t', '\n': '\n' }),
)

export interface Dialect {
  readonly format: 'csv' | 'mysql'
  readonly delimiter: string
  /** Whether a space follows each delimiter, as in a file typed by hand. */
  readonly spaced: boolean
  /** The lines above the header. */
  readonly skipped: number
  /** The head, from the header on. */
  readonly head: ByteText
  readonly description: string
}

export function isJsonLines(head: ByteText, { format }: ReadingOptions): boolean {
  if (/^\s*\[\s*[{\]]/.test(head))
    throw new InputError("the input is a JSON array; make it JSON Lines with jq -c '.[]'")
  if (/^\s*\{\s*\n/.test(head)) throw new InputError('the input is indented JSON; make it JSON Lines with jq -c .')
  // A comment above it is then one rejected row, and not a missing header.
  return format ? format === 'jsonl' : /^\s*((#|\/\/|```).*\s+)?\{\s*"/.test(head)
}

/** Between tabs, a spreadsheet quotes and never escapes. MySQL escapes and never quotes. */
function tabFormat(head: ByteText): Dialect['format'] {
  const foreign = [...head.matchAll(ESCAPE)].some(([, letter = '']) => letter !== 'N' && !MYSQL_ESCAPES.has(letter))
  return foreign || QUOTED_CELL.test(head) ? 'csv' : 'mysql'
}

/** Finds the header, below any title, and the delimiter that makes it one. */
export function dialectOf(whole: ByteText, options: ReadingOptions): Dialect {
  const lines = whole.split(lineEndOf(whole), MOST_TITLE_LINES + 1)
  const fits = (cells: string[]): boolean =>
    options.columns
      ? cells.length >= options.columns.length
      : cells.length > 1 && columnOf('userColumn', cells, options) >= 0
  let offset = 0
  for (const [skipped, line] of lines.entries()) {
    for (const [delimiter, name] of DELIMITERS) {
      if (!fits(readable(line).split(delimiter))) continue
      const head = whole.slice(offset)
      const found = delimiter === '\t' ? tabFormat(head) : 'csv'
      const format = options.format === 'csv' || options.format === 'mysql' ? options.format : found
      const title = skipped > 0 ? `, from line ${skipped + 1}` : ''
      const spaced =
        delimiter !== '\t' &&
        !options.columns &&
        line
          .split(delimiter)
          .slice(1)
          .every((cell) => cell.startsWith(' '))
      const description = `read as ${format} with ${name}${spaced ? ' and spaces' : ''}${title}`
      return { format, delimiter, spaced, skipped, head, description }
    }
    offset += line.length + 1
  }
  if (options.columns) throw new InputError(`line 1 has fewer cells than the ${options.columns.length} of --columns`)
  throw new InputError(
    `no header with a column ${options.userColumn ?? 'user_id'} and another in the first ${MOST_TITLE_LINES} lines; ` +
      'name the column with --user-column, or all columns with --columns',
  )
}
