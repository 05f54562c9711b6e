import { expect, test, vi } from 'vitest'
import { answer, termsOf } from '../compare/compare.fixture.js'
import { Judge } from './judge.js'
import { Tally } from './tally.js'

test('legacy is asked again at most 20 times a second, and the rest is counted', async () => {
  const tally = new Tally()
  let now = 0
  const judge = new Judge(tally, () => now)
  const side = { origin: 'http://backend', request: { method: 'GET', target: '/', headers: [] } }
  const askAgain = vi.fn(async () => ({ answer: answer('2') }))
  const trial = {
    route: 'r',
    terms: termsOf({ learnNoise: 'true' }),
    legacy: { ...side, answer: answer('1') },
    new: { ...side, result: { answer: { ...answer('3'), milliseconds: 1 } } },
    askAgain,
  }
  for (now of [0, 500]) for (let at = 0; at < 50; at++) await judge.settle(trial)
  expect(askAgain).toHaveBeenCalledTimes(30)
  expect(tally.reportOf('r')).toMatchObject({ matched: 30, mismatched: 70, noiseUnchecked: 70 })
})
