import { expect, test } from 'vitest'
import { Coverage } from './coverage.js'

const get = (target) => ({ method: 'GET', target, headers: [] })

test.each([
  ['/users/17/orders/0b9d3c1e-0000-4000-8000-000000000001?token=x', '/users/:id/orders/:id2'],
  ['/invite/ada@example.com', '/invite/:id'],
  ['/posts/17.json', '/posts/:id'],
  ['/static/img/logo.png', '/static/*'],
  ['/v2/%1b[2J', '/v2/%1B%5B2J'],
])('%s counts as %s', (target, path) => {
  const coverage = new Coverage()
  coverage.add(get(target))
  expect(coverage.save()).toEqual([{ method: 'GET', path, count: 1 }])
})

test('a flood of paths neither grows the list nor pushes out a busy one', () => {
  const coverage = new Coverage()
  for (let at = 0; at < 20_000; at++) coverage.add(get(at % 10 === 0 ? '/cart' : `/page-${at}`))
  expect(coverage.save().length).toBeLessThanOrEqual(2000)
  expect(coverage.save()[0]).toEqual({ method: 'GET', path: '/cart', count: 2000 })
})
