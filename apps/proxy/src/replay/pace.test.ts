import { expect, test } from 'vitest'
import { createPace } from './pace.js'

test('by default nothing waits', () => {
  const pace = createPace()
  expect([pace.untilDue(0, 5), pace.untilDue(9000, 5), pace.untilTurn(5), pace.untilTurn(5)]).toEqual([0, 0, 0, 0])
})

test('a speed scales the recorded gaps, and a time that steps back does not wait', () => {
  const pace = createPace(2)
  expect([pace.untilDue(5000, 10), pace.untilDue(7000, 110), pace.untilDue(4000, 110)]).toEqual([0, 900, -600])
})

test('a rate spaces requests evenly, and a stall brings no burst', () => {
  const pace = createPace(undefined, 10)
  expect([0, 0, 0, 9000, 9000].map((now) => pace.untilTurn(now))).toEqual([0, 100, 200, -20, 80])
})
