import { Saver } from '../state/saver.js'
import type { Store } from '../state/store.js'
import type { Change } from './change.js'
import type { SavedControl, Steering } from './steering.js'

const MOST_CHANGES = 1000

/** The state of control: each route's steering and the audit trail. It is read from memory, and saved behind. */
export class Ledger {
  /** Oldest first. */
  readonly history: Change[]
  readonly saver: Saver<SavedControl>
  private readonly routes: Map<string, Steering>

  constructor(store: Store<SavedControl>) {
    const saved = store.load()
    this.routes = new Map(saved?.routes.map((steering) => [steering.route, steering]))
    this.history = saved?.history ?? []
    this.saver = new Saver(store, () => ({ version: 1, routes: this.all(), history: [...this.history] }))
  }

  of(route: string): Steering | undefined {
    return this.routes.get(route)
  }

  all(): Steering[] {
    return [...this.routes.values()]
  }

  put(steering: Steering): void {
    this.routes.set(steering.route, steering)
    this.saver.changed()
  }

  forget(route: string): void {
    if (this.routes.delete(route)) this.saver.changed()
  }

  record(change: Change): void {
    if (this.history.push(change) > MOST_CHANGES) this.history.shift()
    this.saver.changed()
  }
}
