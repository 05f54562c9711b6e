/** A route's `guard` key. Shares are from 0 to 1. */
export interface GuardRules {
  /** The share of new's reads that is copied back to legacy. */
  readonly sample: number
  /** The answers that new must give in a mode before the verdict can be good. */
  readonly minRequests: number
  /** The share of requests that new may fail beyond legacy's. */
  readonly errors: number
  /** The share of compared answers that may differ. */
  readonly mismatches: number
  /** New may take `factor` times as long as legacy, plus `slack` milliseconds. */
  readonly latency: { readonly factor: number; readonly slack: number }
}
