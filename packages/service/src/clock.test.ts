import { expect, test } from 'vitest'
import { risingClock } from './clock.js'

test('readings rise even while the wall clock stands still or steps back', () => {
  const wall = [5, 5, 4, 6]
  const clock = risingClock(() => wall.shift())
  expect([clock(), clock(), clock(), clock()]).toEqual([5000, 5001, 5002, 6000])
})
