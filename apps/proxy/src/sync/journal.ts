import { Commits } from './commits.js'
import { type JournalFile, type Totals, openJournalFile } from './journal-file.js'
import type { Behind } from './standing.js'
import { type Entry, type ParkedEntry, type Write, sizeOf } from './write.js'

const LAST_ID = Number.MAX_SAFE_INTEGER
const PROBE_BYTES = 2 ** 20

/** The writes that a backend has yet to get. They stay on disk: memory holds a few totals. */
export class Journal {
  private readonly file: JournalFile
  private readonly commits: Commits

  constructor(folder: string) {
    this.file = openJournalFile(folder)
    this.commits = new Commits(this.file)
  }

  get totals(): Readonly<Totals> {
    return this.commits.totals
  }

  get failure(): unknown {
    return this.commits.failure
  }

  append(write: Write): Promise<void> {
    return this.commits.commit((totals) => {
      const id = ++totals.lastId
      this.noteTaken(totals, write.from, write.lane, id)
      this.addPending(totals, { id, write })
    })
  }

  /** For a write that a backend took and that is not journaled. */
  async noteUnjournaled(backend: string, lane: string): Promise<void> {
    if (!this.file.parkedLanes.doesExist([backend, lane])) return
    await this.commits.commit((totals) => this.noteTaken(totals, backend, lane, ++totals.lastId))
  }

  delivered(entry: Entry): Promise<void> {
    return this.commits.commit((totals) => {
      this.removePending(totals, entry)
      this.noteTaken(totals, entry.write.to, entry.write.lane, entry.id)
    })
  }

  park(entry: Entry, reason: string): Promise<void> {
    const { id, write } = entry
    return this.commits.commit((totals) => {
      if (!this.removePending(totals, entry)) return
      this.file.parked.putSync([write.route, id], { write, reason })
      this.countParked(totals, write, 1)
    })
  }

  /** Puts a parked write back at its place in the user's order. False if it is not parked. */
  unpark(entry: Entry): Promise<boolean> {
    return this.commits.commit((totals) => {
      const wasParked = this.removeParked(totals, entry)
      if (wasParked) this.addPending(totals, entry)
      return wasParked
    })
  }

  /** Forgets a write, parked or pending. False if it is neither. */
  drop(entry: Entry): Promise<boolean> {
    return this.commits.commit((totals) => this.removeParked(totals, entry) || this.removePending(totals, entry))
  }

  /** The user's oldest write that the backend has yet to get. */
  first(backend: string, lane: string): Entry | undefined {
    if (!this.totals.pendingByBackend.has(backend)) return undefined
    const range = { start: [backend, lane, 0], end: [backend, lane, LAST_ID], limit: 1 }
    for (const { key, value: route } of this.file.lanes.getRange(range)) return this.findPending(route, key[2])
    return undefined
  }

  /** The next user after `lane` with writes for the backend. An empty `lane` gives the first. */
  laneAfter(backend: string, lane: string): string | undefined {
    for (const key of this.file.lanes.getKeys({ start: [backend, lane, LAST_ID], limit: 1 })) {
      if (key[0] === backend) return key[1]
    }
    return undefined
  }

  findPending(route: string, id: number): Entry | undefined {
    const write = this.file.pending.get([route, id])
    return write && { id, write }
  }

  findParked(route: string, id: number): ParkedEntry | undefined {
    const parked = this.file.parked.get([route, id])
    const lane = parked && this.file.parkedLanes.get([parked.write.to, parked.write.lane])
    return parked && { id, ...parked, overtaken: (lane?.newestTaken ?? 0) > id }
  }

  /** Oldest first. */
  ids(list: 'pending' | 'parked', route: string, limit: number, after = 0): number[] {
    return [...this.file[list].getKeys({ start: [route, after + 1], end: [route, LAST_ID], limit })].map(
      (key) => key[1],
    )
  }

  behindMarks(): Map<string, Behind> {
    return new Map(this.file.behind.getRange().map(({ key, value }) => [key, value] as const))
  }

  saveBehindMarks(marks: ReadonlyMap<string, Behind>): Promise<void> {
    return this.commits.commit(() => {
      for (const route of [...this.file.behind.getKeys()]) this.file.behind.removeSync(route)
      for (const [route, mark] of marks) this.file.behind.putSync(route, mark)
    })
  }

  /** Clears `failure` if the disk takes a write again. A small one might fit where no real one does. */
  async probe(): Promise<void> {
    const { probe } = this.file
    await this.commits
      .commit(() => probe.putSync('probe', Buffer.alloc(PROBE_BYTES)))
      .then(() => this.commits.commit(() => probe.removeSync('probe')))
      .catch(() => {})
  }

  private addPending(totals: Totals, { id, write }: Entry): void {
    this.file.pending.putSync([write.route, id], write)
    this.file.lanes.putSync([write.to, write.lane, id], write.route)
    countPending(totals, write, 1)
  }

  private removePending(totals: Totals, { id, write }: Entry): boolean {
    if (!this.file.pending.removeSync([write.route, id])) return false
    this.file.lanes.removeSync([write.to, write.lane, id])
    countPending(totals, write, -1)
    return true
  }

  private removeParked(totals: Totals, { id, write }: Entry): boolean {
    if (!this.file.parked.removeSync([write.route, id])) return false
    this.countParked(totals, write, -1)
    return true
  }

  private countParked(totals: Totals, write: Write, step: 1 | -1): void {
    const key: [string, string] = [write.to, write.lane]
    const { count, newestTaken } = this.file.parkedLanes.get(key) ?? { count: 0, newestTaken: 0 }
    if (count + step === 0) this.file.parkedLanes.removeSync(key)
    else this.file.parkedLanes.putSync(key, { count: count + step, newestTaken })
    add(totals.parkedByRoute, write.route, step)
    totals.bytes += step * sizeOf(write)
  }

  private noteTaken(totals: Totals, backend: string, lane: string, id: number): void {
    const parked = totals.parkedByRoute.size > 0 && this.file.parkedLanes.get([backend, lane])
    if (parked && id > parked.newestTaken)
      this.file.parkedLanes.putSync([backend, lane], { ...parked, newestTaken: id })
  }
}

function countPending(totals: Totals, write: Write, step: 1 | -1): void {
  add(totals.pendingByRoute, write.route, step)
  add(totals.pendingByBackend, write.to, step)
  totals.bytes += step * sizeOf(write)
}

function add(counts: Map<string, number>, name: string, step: number): void {
  const count = (counts.get(name) ?? 0) + step
  if (count === 0) counts.delete(name)
  else counts.set(name, count)
}
