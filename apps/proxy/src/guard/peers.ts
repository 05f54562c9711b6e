import type { Fleet } from '../fleet/fleet.js'
import { type Findings, findingsSchema } from './findings.js'

const TOPIC = 'findings'

/** Tells the other replicas what this one's guard has found, and hears the same of them. */
export class Peers {
  constructor(
    private readonly fleet: Fleet,
    own: () => [key: string, findings: Findings][],
  ) {
    const isNews = ([, it]: [string, Findings]): boolean => it.new.total + it.legacy.total > 0 || Boolean(it.fault)
    fleet.tell(TOPIC, () => Object.fromEntries(own().filter(isNews)))
  }

  /** None while Redis is away: each guard then stands alone. */
  findingsOn(key: string): Findings[] {
    if (this.fleet.away) return []
    return this.fleet
      .heard(TOPIC)
      .flatMap((byKey) => findingsSchema.safeParse((byKey as Record<string, unknown> | undefined)?.[key]).data ?? [])
  }
}
