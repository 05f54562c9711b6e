import { z } from 'zod'

/** A map with these keys and no others. An unknown key is refused with the ones that would work. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = `is not a key here; use ${Object.keys(shape).join(', ')}`
  return z.strictObject(shape, { error: (issue) => (issue.code === 'unrecognized_keys' ? known : undefined) })
}

/** A list, or its only item written bare. */
export function listOf<T>(item: z.ZodType<T, string>): z.ZodType<T[], unknown> {
  return z.preprocess((given) => (given === '' ? [] : typeof given === 'string' ? [given] : given), z.array(item))
}
