import { isUtf8 } from 'node:buffer'
import { NO_BYTES } from '../message/kept-bytes.js'
import { BadRecord, type Captured, type Format, requestHead, timeOf } from './entry.js'
import { loadBody, recordSchema } from './record-format.js'
import { readLines } from './split.js'

/** What the recorder writes. */
export const stranglerCapture: Format = {
  unit: 'line',
  recognises: (start) => /^[ \t]*\{(?=.*"version" ?: ?\d).*"request" ?: ?\{/m.test(start),
  read: (bytes) => readLines(bytes, parseRecord),
}

function parseRecord(line: Buffer, position: number): Captured {
  const { data, error } = recordSchema.safeParse(parseLine(line))
  if (error) {
    const { path, message } = error.issues[0]!
    throw new BadRecord(path[0] === 'version' ? 'this release reads version 1 only' : `${path.join('.')}: ${message}`)
  }
  const { request, answer } = data
  const [body, answerBody] = [loadBody(request), answer && loadBody(answer)]
  return {
    position,
    time: timeOf(data.time),
    user: data.user,
    request: requestHead(request.method, request.target, request.headers),
    body: body ?? NO_BYTES,
    answer: answerBody && { status: answer!.status, headers: answer!.headers, body: answerBody },
    flaw: body ? undefined : { reason: 'body_missing', detail: `the body was not recorded: ${request.bodyOmitted}` },
  }
}

function parseLine(line: Buffer): unknown {
  if (!isUtf8(line)) throw new BadRecord('it is not UTF-8')
  try {
    return JSON.parse(line.toString())
  } catch {
    throw new BadRecord('it is not JSON, or is cut short')
  }
}
