export type FailureKind =
  'invalid' | 'unauthorized' | 'forbidden' | 'absent' | 'conflict' | 'precondition' | 'overloaded' | 'unavailable'

/** Why a request was not carried out. The message is fit for a client; the cause is for the log only. */
export class Failure extends Error {
  override readonly name = 'Failure'
  readonly kind: FailureKind
  readonly field: string | undefined

  constructor(kind: FailureKind, message: string, { field, cause }: { field?: string; cause?: unknown } = {}) {
    super(message, { cause })
    this.kind = kind
    this.field = field
  }
}

export function invalid(field: string, problem: string): Failure {
  return new Failure('invalid', `${field} ${problem}`, { field })
}

/** Whether the same call may work a moment later. */
export function isPassing(error: unknown): error is Failure {
  return error instanceof Failure && (error.kind === 'unavailable' || error.kind === 'overloaded')
}
