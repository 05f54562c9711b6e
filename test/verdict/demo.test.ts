import { expect, test } from 'vitest'
import { run } from '#test/processes.js'

test("the demo's report finds the planted bug, and nothing else", async () => {
  const { code, stdout } = await run('strangler', ['demo'])
  expect(code).toBe(0)
  expect(stdout).toContain('profile-update: 100% match (200 compared')
  expect(stdout.match(/\d+ × .*/g)).toEqual(['8 × $.attributes.postcode (type)'])
  expect(stdout).toMatch(/legacy {2}"0150"\n +new {5}150\n +curl /)
})
