import { InvalidArgumentError } from 'commander'
import type { z } from 'zod'

/** Reads a flag's value as a variable of the same kind is read. */
export function valueOf<T>(schema: z.ZodType<T, string>): (text: string) => T {
  return (text) => {
    const result = schema.safeParse(text)
    if (result.success) return result.data
    throw new InvalidArgumentError(result.error.issues.map(({ message }) => message).join('; '))
  }
}
