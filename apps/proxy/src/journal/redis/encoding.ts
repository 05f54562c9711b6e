import { type Write, sizeOf } from '../write.js'

type Encoded = Omit<Write, 'body' | 'answer'> & {
  body: string
  answer: Omit<Write['answer'], 'body'> & { body: string | undefined }
}

/** JSON, with the bodies in Base64. */
export function encodeWrite({ body, answer, ...rest }: Write): string {
  const encoded: Encoded = {
    ...rest,
    body: body.toString('base64'),
    answer: { ...answer, body: answer.body?.toString('base64') },
  }
  return JSON.stringify(encoded)
}

export function decodeWrite(text: string): Write {
  const { body, answer, ...rest } = JSON.parse(text) as Encoded
  const answerBody = answer.body === undefined ? undefined : Buffer.from(answer.body, 'base64')
  return { ...rest, body: Buffer.from(body, 'base64'), answer: { ...answer, body: answerBody } }
}

/** What the scripts need to know of a write. None of these holds a space. */
export function placeOf(write: Write): string {
  return [write.route, write.to, write.lane, sizeOf(write), write.time].join(' ')
}
