import { expect, test } from 'vitest'
import { TimeReader, UNDATED } from './times.js'

const read = (text, options = {}) => new TimeReader(options, () => {}).read(text, 'updated_at')
const micros = (iso) => Date.parse(iso) * 1000

test.each([
  '2024-01-31 14:05:00',
  ' 2024-01-31T14:05:00Z ',
  '2024-01-31T16:05:00.000+02:00',
  '2024-01-31 08:35:00 -0530',
  '2024-01-31 14:05:00+00',
  '2024-01-31 14:05 UTC',
  '2024/1/31 14:05',
  '31.01.2024 14:05',
  '31/01/2024 14:05:00',
  '1/31/24 2:05 PM',
  '31-Jan-24 14:05',
  'January 31, 2024 at 2:05 p.m.',
  'Wed, 31 Jan 2024 14:05:00 GMT',
  '20240131140500',
  '20240131T140500Z',
  '1706709900',
  '1706709900000',
  '1706709900000000',
  '45322.586805556',
])('%j is read as the time that it is', (text) => {
  expect(read(text)).toBe(micros('2024-01-31T14:05:00Z'))
})

test('microseconds are kept, and 12 AM is midnight', () => {
  expect(read('1970-01-01 12:00:01.2345678 AM')).toBe(1_234_567)
})

test.each(['', '0', '0000-00-00 00:00:00', '1000-01-01'])('%j is no time', (text) => {
  expect(read(text)).toBe(UNDATED)
})

test.each([
  '2023-02-29',
  '2024-01-31 24:00',
  '2024-01-31 10:61',
  '2024-01-31 13:00 pm',
  '1.7E+09',
  '2024',
  'soon',
  '2024-01-31 10:00 CET',
])('%j is refused', (text) => {
  expect(() => read(text)).toThrow(/^updated_at ".*" is not a time/)
})

test('a date that could be two days needs its order', () => {
  expect(() => read('01/02/2024')).toThrow('--date-order')
  expect(read('01/02/2024', { dateOrder: 'dmy' })).toBe(micros('2024-02-01'))
  expect(read('01/02/2024', { dateOrder: 'mdy' })).toBe(micros('2024-01-02'))
})

test.each([
  ['Europe/Oslo', '2024-01-15 12:00', '2024-01-15T11:00Z'],
  ['Europe/Oslo', '2024-07-15 12:00', '2024-07-15T10:00Z'],
  ['Europe/Oslo', '2024-03-31 03:30', '2024-03-31T01:30Z'],
  ['Europe/Oslo', '2024-10-27 02:30', '2024-10-27T00:30Z'],
  ['Europe/Oslo', '2024-10-27 03:30', '2024-10-27T02:30Z'],
  ['Europe/London', '2024-01-15 12:00', '2024-01-15T12:00Z'],
  ['-05:00', '2024-01-15 12:00', '2024-01-15T17:00Z'],
  ['-05:00', '2024-01-15 12:00Z', '2024-01-15T12:00Z'],
])('in %s, %s is %s', (timezone, text, instant) => {
  expect(read(text, { timezone })).toBe(micros(instant))
})
