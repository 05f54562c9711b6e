// Preloaded into the proxy: every name resolves to the loopback address in a file, which the test changes.
import dns from 'node:dns'
import { readFileSync } from 'node:fs'

const { lookup } = dns
dns.lookup = (_name, ...rest) => lookup(readFileSync(process.env.ADDRESS_FILE, 'utf8'), ...rest)
