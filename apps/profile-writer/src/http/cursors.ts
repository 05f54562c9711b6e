import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { invalid } from '../store/failure.js'

// A cursor is the format, a nonce, the tag and the sealed position.
const FORMAT = 1
const [NONCE_AT, TAG_AT, SEALED_AT] = [1, 13, 29]

/** Seals a position in a listing, so that it opens only for the same query. */
export class Cursors {
  private keys: Buffer[] | undefined

  /** The first secret seals, and each of them opens. */
  constructor(private readonly secrets: () => Promise<readonly string[]>) {}

  async seal(query: unknown, position: unknown): Promise<string> {
    const [key] = await this.loadKeys()
    const nonce = randomBytes(TAG_AT - NONCE_AT)
    const cipher = createCipheriv('aes-256-gcm', key!, nonce).setAAD(Buffer.from(JSON.stringify(query)))
    const sealed = Buffer.concat([cipher.update(JSON.stringify(position)), cipher.final()])
    return Buffer.concat([Buffer.of(FORMAT), nonce, cipher.getAuthTag(), sealed]).toString('base64url')
  }

  async open<Position>(query: unknown, cursor: string): Promise<Position> {
    const bytes = Buffer.from(cursor, 'base64url')
    // Node's decoder skips what is not base64.
    const whole = bytes.length > SEALED_AT && bytes[0] === FORMAT && bytes.toString('base64url') === cursor
    for (const key of whole ? await this.loadKeys() : []) {
      const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(NONCE_AT, TAG_AT))
      decipher.setAAD(Buffer.from(JSON.stringify(query))).setAuthTag(bytes.subarray(TAG_AT, SEALED_AT))
      try {
        const text = Buffer.concat([decipher.update(bytes.subarray(SEALED_AT)), decipher.final()])
        return JSON.parse(text.toString()) as Position
      } catch {
        // Another key may have sealed it.
      }
    }
    throw invalid('page[cursor]', 'is not a cursor of this query; start again from the first page')
  }

  private async loadKeys(): Promise<Buffer[]> {
    return (this.keys ??= (await this.secrets()).map((secret) =>
      Buffer.from(hkdfSync('sha256', secret, '', `profile-writer cursor ${FORMAT}`, 32)),
    ))
  }
}
