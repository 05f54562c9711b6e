// The contract of the proxy's state: the same tests, once with STATE_DIR and once with STATE_URL.
import { join } from 'node:path'
import { beforeEach, describe } from 'vitest'
import { scratchDir } from './processes.js'
import { needsRedis, startRedis } from './redis.js'

let isShared = false

export function onEveryState(suite) {
  describe('on the embedded state', suite)
  describe('on Redis', () => {
    beforeEach((context) => {
      needsRedis(context)
      isShared = true
      return () => (isShared = false)
    })
    suite()
  })
}

/** The variables for an empty state, of the kind that the running test is about. */
export async function newState() {
  return isShared ? { STATE_URL: (await startRedis()).url } : { STATE_DIR: join(scratchDir(), 'state') }
}
