const whole = new Intl.NumberFormat('en')
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 })
const times = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' })
const days = new Intl.DateTimeFormat('en-GB', { day: 'numeric', month: 'short' })
const dates = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeStyle: 'long' })

export const count = (value: number): string => whole.format(value)

export const compact = (value: number): string => short.format(value < 1 ? Number(value.toFixed(2)) : value)

export const counted = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? '' : 's'}`

export const milliseconds = (value: number): string =>
  value >= 1000 ? `${compact(value / 1000)} s` : `${compact(value)} ms`

export const clock = (time: string | number): string => times.format(new Date(time))

export const dateTime = (time: string): string => dates.format(new Date(time))

/** The time alone, where it is of today. */
export function moment(time: string): string {
  const date = new Date(time)
  if (date.toDateString() === new Date().toDateString()) return clock(time)
  return `${days.format(date)} ${clock(time)}`
}

export const sentence = (text: string): string => `${text.charAt(0).toUpperCase()}${text.slice(1).replace(/\.$/, '')}.`
