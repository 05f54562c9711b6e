import { parentPort } from 'node:worker_threads'
import type { ComparedAnswer } from '../compare/answer.js'
import { compare } from '../compare/compare.js'
import type { Job } from './comparer.js'

/** A Buffer arrives as a plain Uint8Array. */
function revive({ status, headers, body }: ComparedAnswer): ComparedAnswer {
  return { status, headers, body: Buffer.from(body.buffer, body.byteOffset, body.length) }
}

parentPort!.on('message', ({ answers: { legacy, new: fresh, repeat }, terms }: Job) => {
  parentPort!.postMessage(
    compare({ legacy: revive(legacy), new: revive(fresh), repeat: repeat && revive(repeat) }, terms),
  )
})
