import { hash } from 'node:crypto'
import type { Fleet } from '../fleet/fleet.js'
import type { RouteTable } from '../routing/table.js'

/** Settings count as gone only after this long without a replica, which may just be restarting. */
const SETTLED_AFTER_MS = 10_000

/** The other replicas, as far as their settings matter. While Redis is away, any company is possible. */
export interface Company {
  /** The state may be shared, now or later. */
  readonly isFleet: boolean
  readonly isAlone: boolean
  /** Another replica has the same modes and rollouts in its settings. */
  readonly hasTwin: boolean
  /** Every replica has. */
  readonly agrees: boolean
  /** Every replica has had them for a while. */
  readonly isSettled: boolean
}

export const NO_COMPANY: Company = { isFleet: false, isAlone: true, hasTwin: false, agrees: true, isSettled: true }

export class FleetCompany implements Company {
  readonly isFleet = true
  private readonly digests = new WeakMap<RouteTable, string>()
  private agreesSince: number | undefined

  constructor(
    private readonly fleet: Fleet,
    private readonly table: { readonly configured: RouteTable },
  ) {
    fleet.tell('settings', () => this.digest)
    fleet.onBeat(() => void (this.agreesSince = this.agrees ? (this.agreesSince ?? fleet.now()) : undefined))
  }

  get isAlone(): boolean {
    return !this.fleet.away && this.fleet.replicas === 1
  }

  get hasTwin(): boolean {
    return this.fleet.away !== undefined || this.fleet.heard('settings', { onlyCurrent: true }).includes(this.digest)
  }

  get agrees(): boolean {
    return !this.fleet.away && this.fleet.heard('settings').every((digest) => digest === this.digest)
  }

  get isSettled(): boolean {
    return this.agrees && this.fleet.now() - (this.agreesSince ?? Infinity) >= SETTLED_AFTER_MS
  }

  private get digest(): string {
    const { configured } = this.table
    if (!this.digests.has(configured)) {
      const facts = configured.routes.map(({ name, mode, rollout }) => [name, mode.name, rollout])
      this.digests.set(configured, hash('sha256', JSON.stringify(facts), 'base64url'))
    }
    return this.digests.get(configured)!
  }
}
