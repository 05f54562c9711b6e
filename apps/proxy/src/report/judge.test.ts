import { expect, test, vi } from 'vitest'
import { answer, termsOf } from '../compare/compare.fixture.js'
import { Judge } from './judge.js'
import { savedRoute } from './route-tally.js'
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

test('samples keep their context and rule through a save, and a report saved without them still opens', async () => {
  const tally = new Tally()
  const side = { origin: 'http://backend', request: { method: 'GET', target: '/', headers: [] } }
  const result = { answer: { ...answer('{"n":2}'), milliseconds: 1 } }
  const trial = {
    route: 'r',
    terms: termsOf(),
    legacy: { ...side, answer: answer('{"n":1}') },
    new: { ...side, result },
  }
  const judge = new Judge(tally, () => 0)
  for (let at = 0; at < 5; at++) await judge.settle(trial)
  const reopened = (without) => {
    const saved = JSON.stringify(tally.save()[0], (key, value) => (without.includes(key) ? undefined : value))
    return savedRoute.parse(JSON.parse(saved)).differences[0].samples
  }
  const row = { legacy: '  "n": 1', new: '  "n": 2', marked: true }
  expect(reopened([])).toMatchObject(Array(3).fill({ rule: 'ignore: ["$.n"]', context: [{}, row, {}] }))
  expect(reopened(['context', 'rule'])).toMatchObject(Array(3).fill({ legacy: '1', new: '2' }))
})
