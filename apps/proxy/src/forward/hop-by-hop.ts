import { filterHeaders } from '../message/headers.js'

/** Headers about one connection, which a proxy does not pass on (RFC 9110, 7.6.1). */
export const HOP_BY_HOP = ['connection', 'keep-alive', 'proxy-connection', 'te', 'transfer-encoding', 'upgrade']

/** Drops the further hop-by-hop headers that a `Connection` value names. */
export function withoutNominated(headers: string[], connection: string | undefined): string[] {
  if (connection === undefined || /^(keep-alive|close)$/i.test(connection)) return headers
  const nominated = new Set(connection.split(',').map((name) => name.trim().toLowerCase()))
  // Without these the message would be framed or addressed differently.
  nominated.delete('content-length')
  nominated.delete('host')
  return filterHeaders(headers, (name) => !nominated.has(name))
}
