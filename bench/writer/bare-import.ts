// The yardstick for import: the driver alone, with as many rows under way, and no file to read.
import { close, insert } from './bare-client.js'
import { rowAt } from './rows.js'

const CONCURRENCY = 128
const rows = Number(process.argv[2])

let next = 0
async function insertSome(): Promise<void> {
  while (next < rows) {
    const { userId, attributes } = rowAt(next++)
    await insert(userId, attributes)
  }
}
await Promise.all(Array.from({ length: CONCURRENCY }, insertSome))
await close()
