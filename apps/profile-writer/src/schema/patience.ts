import { setTimeout as sleep } from 'node:timers/promises'
import { InputError } from '#service/input-error.js'
import { explain, isRefusal, lacksSchema } from '../store/scylla/errors.js'

const PAUSE_MS = 500

export type Patience = <T>(attempt: () => Promise<T>) => Promise<T>

/** Repeats an attempt for up to `waitMs`, unless it is refused. Each new reason for waiting is told once. */
export function patience(waitMs: number, tell: (message: string) => void): Patience {
  return async (attempt) => {
    const deadline = Date.now() + waitMs
    for (let told = ''; ; await sleep(PAUSE_MS)) {
      try {
        return await attempt()
      } catch (error) {
        if (error instanceof InputError) throw error
        const reason = explain(error)
        // A table that another migrate is creating is listed before it can be used.
        if (isRefusal(error) && !lacksSchema(error)) throw new InputError(`the database refused: ${reason}`)
        if (Date.now() >= deadline) throw new InputError(`gave up after ${waitMs / 1000} s (--wait): ${reason}`)
        if (reason !== told) tell(`waiting: ${(told = reason)}`)
      }
    }
  }
}
