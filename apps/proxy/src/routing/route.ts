import type { CompareRules } from '../compare/rules.js'
import type { Mode } from './mode.js'
import type { Pattern } from './pattern.js'
import type { Rewrite } from './rewrite.js'
import type { UserSource } from './user-source.js'

export interface BackendAddress {
  readonly name: string
  /** Scheme, host and port. */
  readonly origin: string
}

/** In milliseconds. */
export interface Timeouts {
  readonly connect: number
  /** From the request's last byte to the answer's head. */
  readonly firstByte: number
  /** Between two pieces of an answer. */
  readonly idle: number
  /** For a client that stops sending its body, or reading the answer. */
  readonly client: number
}

export interface Authorize {
  /** A target on legacy. */
  readonly path: string
  /** Lower-case names of the headers of legacy's answer that go on to new. */
  readonly headers: readonly string[]
}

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

export interface RolloutPlan {
  /** Each is beyond the one before. */
  readonly steps: readonly Mode[]
  /** The least time in each step, in milliseconds. */
  readonly hold: number
}

export interface Route {
  readonly name: string
  readonly path: Pattern
  readonly methods: readonly string[] | undefined
  /** Lower case, without a port. `*.example.com` takes any subdomain. */
  readonly hosts: readonly string[] | undefined
  /** Lower-case name, and the value as bytes; `*` takes any value. */
  readonly headers: readonly (readonly [string, string])[]
  readonly rewrite: Rewrite | undefined
  readonly user: readonly UserSource[]
  readonly to: BackendAddress
  readonly mode: Mode
  /** The setting that names the route's mode, which an override may have replaced. */
  readonly modeSetBy: 'routes file' | 'MIGRATION_MODE' | 'default'
  readonly canary: { readonly header: string | false; readonly users: ReadonlySet<string> }
  /** Shadow copies the users whose bucket is below `sample`. */
  readonly shadow: { readonly sample: number }
  readonly compare: CompareRules
  /** Each write that one backend takes is journaled, and delivered to the other. */
  readonly sync: boolean
  readonly guard: GuardRules | undefined
  readonly rollout: RolloutPlan | undefined
  readonly authorize: Authorize | undefined
  readonly timeouts: Timeouts
}

/** Stands for the route in logs and metrics where none claims a request. No route can have this name. */
export const NO_ROUTE = '(none)'

/** A route as the admin API and the commands show it. */
export function summarize({ name, mode, path, to }: Route): Record<'name' | 'mode' | 'path' | 'to', string> {
  return { name, mode: mode.name, path: path.text, to: to.name }
}
