import { Readable, pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { InputError, messageOf } from '#service/input-error.js'
import { markedEncoding } from '#service/marked-encoding.js'
import { type ByteText, toByteText } from './encoding.js'

/** The format is told from this much. */
const HEAD_BYTES = 256 * 2 ** 10
/** A write of the largest size, with room for escapes. */
export const MOST_ROW_BYTES = 8 * 2 ** 20

export interface Text {
  readonly head: ByteText
  /** What follows the head. */
  readonly rest: AsyncIterable<ByteText>
}

export interface Line {
  readonly line: number
  readonly text: ByteText
}

export async function* joined<T>(head: T, rest: AsyncIterable<T>): AsyncGenerator<T> {
  yield head
  yield* rest
}

/** Reads chunks until they hold `least` or end, and leaves the others unread. */
async function peek<T extends { length: number }>(
  chunks: AsyncIterable<T>,
  least: number,
): Promise<[T[], AsyncIterable<T>]> {
  const iterator = chunks[Symbol.asyncIterator]()
  const head: T[] = []
  for (let length = 0; length < least;) {
    const next = await iterator.next()
    if (next.done) break
    head.push(next.value)
    length += next.value.length
  }
  return [head, { [Symbol.asyncIterator]: () => iterator }]
}

/** Names what was being read in a stream's error. */
export async function* reading(what: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  try {
    yield* chunks
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`cannot read ${what}: ${messageOf(error)}`)
  }
}

/** Unpacks gzip, decodes, and drops a byte-order mark. What the bytes mark outranks `encoding`. */
export async function openText(chunks: AsyncIterable<Buffer>, encoding = 'utf-8', unpacked = false): Promise<Text> {
  const [first, others] = await peek(chunks, 4)
  const start = Buffer.concat(first)
  const bytes = joined(start, others)
  const magic = start.toString('hex', 0, 4)
  if (magic.startsWith('1f8b') && !unpacked) {
    // The pipeline's error also ends the reading of its last stream.
    const gunzip = pipeline(Readable.from(bytes, { objectMode: false }), createGunzip(), () => {})
    return openText(reading('the gzip data', gunzip), encoding, true)
  }
  if (magic === '504b0304' || magic === 'd0cf11e0')
    throw new InputError('the input is a workbook or a zip; save it as CSV')
  if (magic === 'fffe0000' || magic === '0000feff') throw new InputError('the input is UTF-32; save it as UTF-8')
  const [head, rest] = await peek(toByteText(bytes, markedEncoding(start) ?? encoding), HEAD_BYTES)
  return { head: head.join('').replace(/^(\xef\xbb\xbf)+/, ''), rest }
}

/** What ends a line. A CR by itself does so only in a text with no LF: `mysql --batch` leaves CRs in values. */
export function lineEndOf(head: ByteText): '\n' | '\r' {
  return head.includes('\r') && !head.includes('\n') ? '\r' : '\n'
}

/** Lines without their last character, so the CR of a CRLF stays. */
export async function* linesOf({ head, rest }: Text, firstLine: number): AsyncGenerator<Line> {
  const end = lineEndOf(head)
  let [line, open] = [firstLine, '']
  for await (const chunk of joined(head, rest)) {
    const texts = chunk.split(end)
    texts[0] = open + texts[0]
    open = texts.pop()!
    for (const text of texts) yield { line: line++, text }
    if (open.length > MOST_ROW_BYTES) throw new InputError(`line ${line} is longer than ${MOST_ROW_BYTES} bytes`)
  }
  if (open) yield { line, text: open }
}
