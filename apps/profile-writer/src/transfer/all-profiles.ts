import type { Profiles } from '../store/profiles.js'
import type { Profile } from '../store/store.js'
import { retrying } from './pool.js'

const PAGE_SIZE = 500

/** Every profile, page by page. A page is tried again for `waitMs` while the store is away. */
export async function* allProfiles(profiles: Profiles, waitMs: number): AsyncGenerator<Profile> {
  let after: string | undefined
  do {
    const page = await retrying(waitMs, () => profiles.scan(after, PAGE_SIZE))
    yield* page.profiles
    after = page.next
  } while (after !== undefined)
}
