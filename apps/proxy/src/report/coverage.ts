import { excerpt } from '../compare/difference.js'
import { looksLikeId } from '../compare/generated.js'
import { percentEncode } from '../message/bytes.js'
import type { RequestHead } from '../message/message.js'
import type { RouteTable } from '../routing/table.js'
import { parseTarget } from '../routing/target.js'
import type { Uncovered } from './report.js'

export const MOST_PATTERNS = 2000
const MOST_RECENT = 256
const MOST_LISTED = 20
const MOST_SEGMENTS = 8
const ASSET = /\.(?:css|m?js|map|png|jpe?g|gif|svg|webp|avif|ico|woff2?|ttf)$/i

/** Counts the requests that no route claims, by path pattern. When it is full, the rarer half is forgotten. */
export class Coverage {
  private patterns = new Map<string, Uncovered>()
  /** By exact target, so that a busy one costs a single look-up. */
  private readonly recent = new Map<string, Uncovered>()

  add({ method, target }: RequestHead): void {
    let entry = this.recent.get(target)
    if (entry?.method !== method) {
      entry = this.entryFor(method, patternOf(target))
      if (this.recent.size >= MOST_RECENT) this.recent.clear()
      this.recent.set(target, entry)
    }
    entry.count++
  }

  /** Without the patterns that a route has come to claim. */
  busiest(table: RouteTable): Uncovered[] {
    return this.save()
      .filter(({ method, path }) => !table.match({ method, target: path, headers: [] }))
      .slice(0, MOST_LISTED)
  }

  save(): Uncovered[] {
    return [...this.patterns.values()].sort((one, other) => other.count - one.count)
  }

  restore(saved: readonly Uncovered[]): void {
    this.patterns = new Map(saved.map((entry) => [`${entry.method} ${entry.path}`, entry]))
    this.recent.clear()
  }

  private entryFor(method: string, path: string): Uncovered {
    const known = this.patterns.get(`${method} ${path}`)
    if (known) return known
    if (this.patterns.size >= MOST_PATTERNS) this.restore(this.save().slice(0, MOST_PATTERNS / 2))
    const entry = { method, path: excerpt(path), count: 0 }
    this.patterns.set(`${method} ${entry.path}`, entry)
    return entry
  }
}

/** In the form that a route's `match.path` takes. */
function patternOf(target: string): string {
  const segments = parseTarget(target)?.segments ?? []
  const kept = segments.slice(0, ASSET.test(segments.at(-1) ?? '') && segments.length > 1 ? 1 : MOST_SEGMENTS)
  let ids = 0
  const parts = kept.map((segment) => {
    // After a semicolon comes a session ID.
    const isId =
      segment.length > 64 ||
      segment.includes(';') ||
      looksLikeId(segment.replace(/\.[a-z]{3,4}$/, '')) ||
      looksLikeId(segment)
    return isId ? `:id${++ids > 1 ? ids : ''}` : percentEncode(segment, /[^\w.~,=+@!$-]/g)
  })
  return `/${(kept.length < segments.length ? [...parts, '*'] : parts).join('/')}`
}
