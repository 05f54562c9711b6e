import { expect, test } from 'vitest'
import { z } from 'zod'
import { delayFitsTimeout, readSettings, serviceVariables } from './settings.js'
import { address, byteSize, duration, flag } from './values.js'

test.each([
  [duration, { '250ms': 250, ' 1.5 S ': 1500, '10m': 600_000, '0': 0 }, ['30', '-1s', '25d', '1 week', 's', '']],
  [byteSize, { '100': 100, '64KiB': 65_536, '1.5 MB': 1_500_000 }, ['0', '1M', '1,5MB']],
  [flag, { TRUE: true, off: false }, ['maybe']],
  [
    address,
    {
      ':80': { port: 80 },
      '8080': { port: 8080 },
      'localhost:0': { host: 'localhost', port: 0 },
      '[::1]:9': { host: '::1', port: 9 },
    },
    [':65536', 'http://a:80', 'localhost', '::1:80'],
  ],
])('a value is read as typed, or refused with an example (%#)', (value, good, bad) => {
  for (const [text, expected] of Object.entries(good)) expect(value.parse(text)).toEqual(expected)
  for (const text of bad) expect(value.safeParse(text).error.issues[0].message).toMatch(/such as|true or false/)
})

test('an empty variable counts as unset, and the delay must fit the timeout', () => {
  const schema = z.object(serviceVariables).check(delayFitsTimeout)
  expect(readSettings(schema, { LOG_LEVEL: ' ' })).toEqual({
    LOG_LEVEL: 'info',
    SHUTDOWN_DELAY: 0,
    SHUTDOWN_TIMEOUT: 30_000,
  })
  expect(() => readSettings(schema, { SHUTDOWN_DELAY: '30s' })).toThrow('SHUTDOWN_DELAY: must be shorter')
})
