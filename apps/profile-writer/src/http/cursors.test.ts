import { expect, test } from 'vitest'
import { Cursors } from './cursors.js'

const withSecrets = (...secrets) => new Cursors(async () => secrets)
const REFUSED = { kind: 'invalid', field: 'page[cursor]' }

test('a cursor hides its position, and opens only for its query', async () => {
  const cursor = await withSecrets('one').seal(['query'], 'position')
  expect(Buffer.from(cursor, 'base64url').includes('position')).toBe(false)
  expect(await withSecrets('one').open(['query'], cursor)).toBe('position')
  await expect(withSecrets('one').open(['other'], cursor)).rejects.toMatchObject(REFUSED)
})

test('a cursor that is changed or cut anywhere is refused', async () => {
  const cursors = withSecrets('one')
  const cursor = await cursors.seal('query', 'position')
  for (const [at, letter] of [...cursor].entries()) {
    const changed = cursor.slice(0, at) + (letter === 'A' ? 'B' : 'A') + cursor.slice(at + 1)
    for (const bad of [changed, cursor.slice(0, at)])
      await expect(cursors.open('query', bad)).rejects.toMatchObject(REFUSED)
  }
})

test('during a rotation the first secret seals and both open', async () => {
  const [old, fresh] = [await withSecrets('old').seal('q', 1), await withSecrets('new', 'old').seal('q', 2)]
  expect(await withSecrets('new', 'old').open('q', old)).toBe(1)
  expect(await withSecrets('new').open('q', fresh)).toBe(2)
  await expect(withSecrets('new').open('q', old)).rejects.toMatchObject(REFUSED)
})
