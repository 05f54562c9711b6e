import { invalid } from '../store/failure.js'
import { TEXT, TEXT_OR_NULL, list, object } from './schemas.js'

const [USUAL_SIZE, LARGEST_SIZE] = [50, 1000]

export type PageQuery = Readonly<Record<string, string | undefined>>

export const PAGE_FIELDS = {
  'page[size]': { ...TEXT, description: `1 to ${LARGEST_SIZE}; ${USUAL_SIZE} unless given` },
  'page[cursor]': { ...TEXT, description: 'From a link of an earlier page' },
}

export const pageOf = (item: Record<string, unknown>): Record<string, unknown> =>
  object({ data: list(item), links: object({ next: TEXT_OR_NULL, prev: TEXT_OR_NULL }, ['next']) })

export function pageSize(query: PageQuery): number {
  const size = query['page[size]'] || String(USUAL_SIZE)
  if (/^[1-9]\d*$/.test(size) && Number(size) <= LARGEST_SIZE) return Number(size)
  throw invalid('page[size]', `must be a whole number from 1 to ${LARGEST_SIZE}`)
}

/** The same query at another cursor. It names no host, since the service may stand behind a proxy. */
export function pageLink(path: string, query: PageQuery, cursor: string): string {
  return `${path}?${new URLSearchParams({ ...query, 'page[cursor]': cursor }).toString()}`
}
