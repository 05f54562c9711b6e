/** A URL-encoded form as PHP reads it, to one level: `attributes[city]=Oslo` is a map. */
export function parseForm(text: string): Record<string, unknown> {
  const fields = new Map<string, unknown>()
  for (const [name, value] of new URLSearchParams(text)) {
    const [, map, key] = /^(\w+)\[(.+)\]$/s.exec(name) ?? []
    if (map === undefined || key === undefined) fields.set(name, value)
    else fields.set(map, { ...(fields.get(map) as object), [key]: value })
  }
  return Object.fromEntries(fields)
}
