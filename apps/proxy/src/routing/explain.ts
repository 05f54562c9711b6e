import type { RequestHead } from '../message/message.js'
import { BUCKETS, bucketOf } from './bucket.js'
import { type Decision, decide, isSampled } from './decide.js'
import type { Route } from './route.js'
import { type RouteTable, targetForNew } from './table.js'
import { type User, findUser } from './user.js'

export interface Explanation {
  readonly backend: string
  /** As that backend gets it. */
  readonly target: string
  readonly reason: string
  readonly route: string | null
  readonly mode: string | null
  readonly user: string | null
  readonly userSource: string | null
  readonly bucket: number | null
  readonly copy: { readonly backend: string; readonly target: string } | null
  /** The path on legacy that is asked first. */
  readonly authorize: string | null
  readonly nearMisses: readonly { route: string; reason: string }[]
}

const UNCLAIMED = { route: null, mode: null, user: null, userSource: null, bucket: null, copy: null, authorize: null }

/** Where a request would go and why, from the same functions that route it. */
export function explain(table: RouteTable, request: RequestHead, body: Buffer | undefined): Explanation {
  const match = table.match(request)
  const nearMisses = table.nearMisses(request)
  if (!match)
    return { backend: 'legacy', target: request.target, reason: 'no route claims it', ...UNCLAIMED, nearMisses }

  const { route } = match
  const decision = decide(match, request, body)
  const user = findUser(match, request, body)
  const toNew = { backend: route.to.name, target: targetForNew(match, request) }
  return {
    ...(decision.servedByNew ? toNew : { backend: 'legacy', target: request.target }),
    reason: reasonFor(decision, route, user),
    route: route.name,
    mode: route.mode.name,
    user: user?.id ?? null,
    userSource: user ? `${user.source.place}:${user.source.name}` : null,
    bucket: user ? bucketOf(user.id) : null,
    copy: route.mode.kind === 'shadow' && isSampled(route, user, () => 0) ? toNew : null,
    authorize: (decision.servedByNew && route.authorize?.path) || null,
    nearMisses,
  }
}

function reasonFor({ because, servedByNew }: Decision, route: Route, user: User | undefined): string {
  const { mode, canary, shadow } = route
  switch (because) {
    case 'mode':
      if (mode.kind !== 'shadow' || shadow.sample === BUCKETS) return `the route is in mode ${mode.name}`
      return `the route is in mode shadow, and copies ${shadow.sample / 100}% of ${user ? 'users' : 'requests with no user'}`
    case 'canary-header':
      return `it carries ${canary.header}: true`
    case 'listed-user':
      return 'the user is listed in canary.users'
    case 'not-chosen':
      return `mode ${mode.name} moves only listed users${canary.header ? ` and requests with ${canary.header}: true` : ''}`
    case 'no-user':
      return `no user was found in ${route.user.map(({ place, name }) => `${place}:${name}`).join(', ') || 'any source'}`
    case 'bucket':
      return `the user's bucket is ${servedByNew ? '' : 'not '}below ${mode.buckets}, the limit of mode ${mode.name}`
  }
}
