const whole = new Intl.NumberFormat('en')
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 })

export const count = (value: number): string => whole.format(value)

export const compact = (value: number): string => short.format(value < 1 ? Number(value.toFixed(2)) : value)

export const counted = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? '' : 's'}`

export const milliseconds = (value: number): string =>
  value >= 1000 ? `${compact(value / 1000)} s` : `${compact(value)} ms`

export const clock = (time: string | number): string => new Date(time).toLocaleTimeString('en-GB')

export const dateTime = (time: string): string =>
  new Date(time).toLocaleString('en-GB', { dateStyle: 'medium', timeStyle: 'long' })

/** The time alone, where it is of today. */
export function moment(time: string): string {
  const date = new Date(time)
  if (date.toDateString() === new Date().toDateString()) return clock(time)
  return `${date.toLocaleDateString('en-GB', { day: 'numeric', month: 'short' })} ${clock(time)}`
}

export const sentence = (text: string): string => `${text.charAt(0).toUpperCase()}${text.slice(1).replace(/\.$/, '')}.`
