import { appendFileSync, closeSync, lstatSync, openSync, rmSync } from 'node:fs'
import { InputError, messageOf } from '#service/input-error.js'
import type { Reject } from '../transfer/records.js'

/** The rejects of one run as JSON Lines. The file exists only if there are any. */
export class RejectsFile {
  private descriptor: number | undefined

  constructor(readonly path: string) {}

  add(reject: Reject): void {
    try {
      // It holds users' data.
      this.descriptor ??= openSync(this.path, 'w', 0o600)
      appendFileSync(this.descriptor, `${JSON.stringify(reject)}\n`)
    } catch (error) {
      throw new InputError(`--rejects: ${messageOf(error)}; name a file that can be written`)
    }
  }

  /** After a whole run with no reject, an earlier run's file would mislead. */
  finish(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor)
    else if (lstatSync(this.path, { throwIfNoEntry: false })?.isFile()) rmSync(this.path)
  }
}
