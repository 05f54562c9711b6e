import { CsvError, parse } from 'csv-parse'
import { InputError } from '#service/input-error.js'
import { invalid } from '../store/failure.js'
import { type Dialect, MYSQL_ESCAPES } from './dialect.js'
import type { ByteText } from './encoding.js'
import { MOST_ROW_BYTES, joined, linesOf } from './text.js'

export interface CellRow {
  /** Where the row begins. */
  readonly line: number
  readonly cells: ByteText[]
}

const LINE_BREAKS = /\r\n|\n|\r/g

async function* csvRows(
  { head, delimiter, spaced, skipped }: Dialect,
  rest: AsyncIterable<ByteText>,
): AsyncGenerator<CellRow> {
  let nextLine = skipped + 1
  const parser = parse({
    delimiter: spaced ? [`${delimiter} `, delimiter] : delimiter,
    encoding: 'latin1',
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    max_record_size: MOST_ROW_BYTES,
  })
  // The parser gives up its rows before it is fed again: an error would drop those that still wait.
  parser.on('error', () => {})
  function* parsed(): Generator<CellRow> {
    for (let cells; (cells = parser.read() as ByteText[] | null);) {
      yield { line: nextLine++, cells }
      for (const cell of cells) nextLine += cell.match(LINE_BREAKS)?.length ?? 0
    }
    if (parser.errored) throw parser.errored
  }
  try {
    for await (const text of joined(head, rest)) {
      parser.write(text, 'latin1')
      yield* parsed()
    }
    for await (const cells of parser.end() as AsyncIterable<ByteText[]>) yield { line: nextLine++, cells }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    throw new InputError(`line ${nextLine}: a quote is not closed, or the row is over ${MOST_ROW_BYTES} bytes`)
  }
}

const endsInEscape = (text: ByteText): boolean => text.endsWith('\\') && text.replaceAll('\\\\', '').endsWith('\\')

/** `mysql --batch` writes a tab or a newline as \t or \n. INTO OUTFILE puts a backslash before the real one. */
async function* mysqlRows(
  { head, delimiter, skipped }: Dialect,
  rest: AsyncIterable<ByteText>,
): AsyncGenerator<CellRow> {
  const crlf = /^[^\n]*\r\n/.test(head)
  let open: { line: number; text: ByteText } | undefined
  for await (const next of linesOf({ head, rest }, skipped + 1)) {
    const own = crlf ? next.text.replace(/\r$/, '') : next.text
    const row = open ? { line: open.line, text: `${open.text}\n${own}` } : { line: next.line, text: own }
    if (row.text.length > MOST_ROW_BYTES)
      throw new InputError(`line ${row.line}: the row is over ${MOST_ROW_BYTES} bytes`)
    open = endsInEscape(own) ? row : undefined
    if (open) continue
    const cells: ByteText[] = []
    for (const piece of row.text.split(delimiter)) {
      cells.push(endsInEscape(cells.at(-1) ?? '') ? cells.pop() + delimiter + piece : piece)
    }
    yield { line: row.line, cells }
  }
  if (open) yield { line: open.line, cells: open.text.split(delimiter) }
}

export function cellRows(dialect: Dialect, rest: AsyncIterable<ByteText>): AsyncGenerator<CellRow> {
  return dialect.format === 'csv' ? csvRows(dialect, rest) : mysqlRows(dialect, rest)
}

/** Where the format was told from the first rows, a later cell that speaks against it is refused. */
export function unescapeMysql(cell: string, formatWasGiven: boolean): string {
  const doubt = (sign: string): never => {
    throw invalid('the row', `has ${sign}, which mysql does not write; name the format with --format csv or mysql`)
  }
  if (!formatWasGiven && cell.startsWith('"')) doubt('a cell in quotes')
  return cell.replace(
    /\\([^]?)/g,
    (escape, letter: string) => MYSQL_ESCAPES.get(letter) ?? (formatWasGiven ? letter : doubt(escape)),
  )
}
