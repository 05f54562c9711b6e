import { InvalidArgumentError } from 'commander'
import type { z } from 'zod'

/** Reads an option as a variable of that kind is read. */
export function optionValue<T>(kind: z.ZodType<T, string>): (text: string) => T {
  return (text) => {
    const result = kind.safeParse(text)
    if (result.success) return result.data
    throw new InvalidArgumentError(result.error.issues.map(({ message }) => message).join('; '))
  }
}

/** For an option that may be repeated. */
export function optionValues<T>(kind: z.ZodType<T, string>): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, optionValue(kind)(text)]
}
