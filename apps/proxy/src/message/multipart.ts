export function boundaryOf(contentType: string): string | undefined {
  return /boundary="?([^";]+)/i.exec(contentType)?.[1]
}

/** One part of a multipart/form-data body. Its value begins at `valueAt`, after its headers. */
export function readPart(part: string): { name: string | undefined; valueAt: number } {
  const headEnd = part.indexOf('\r\n\r\n')
  const [, name] = /;\s*name="?([^";\r]*)/i.exec(part.slice(0, Math.max(headEnd, 0))) ?? []
  return { name, valueAt: headEnd + 4 }
}
