/** Failures in a row that open the breaker. */
const PATIENCE = 20
/** While it is open, one copy in this long goes out to see whether the backend is back. */
const PROBE_EVERY_MS = 100

/** A copy that fails costs a new connection, or a megabyte read for nothing. This keeps that cost from clients. */
export class Breaker {
  private failuresInARow = 0
  private nextProbeAt = 0

  constructor(private readonly now: () => number) {}

  allows(): boolean {
    if (this.failuresInARow < PATIENCE) return true
    if (this.now() < this.nextProbeAt) return false
    this.nextProbeAt = this.now() + PROBE_EVERY_MS
    return true
  }

  succeeded(): void {
    this.failuresInARow = 0
  }

  /** True for the failure that opens it. */
  failed(): boolean {
    return ++this.failuresInARow === PATIENCE
  }
}
