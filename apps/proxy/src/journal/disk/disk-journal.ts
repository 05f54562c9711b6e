import type { Claim, Journal, List, Visit, VisitPlan } from '../journal.js'
import { type Behind, type Standing, ageInSeconds } from '../standing.js'
import { type Entry, type Listed, type Write, sizeOf, summaryOf } from '../write.js'
import { Commits } from './commits.js'
import { type JournalFile, type Totals, openJournalFile } from './journal-file.js'

const LAST_ID = Number.MAX_SAFE_INTEGER
const PROBE_BYTES = 2 ** 20

/** The journal of a single proxy. The writes stay on disk: memory holds a few totals. */
export class DiskJournal implements Journal {
  private readonly file: JournalFile
  private readonly commits: Commits
  private readonly behind: Map<string, Behind>

  constructor(
    folder: string,
    /** Microseconds since 1970, rising. */
    private readonly clock: () => number,
  ) {
    this.file = openJournalFile(folder)
    this.commits = new Commits(this.file)
    this.behind = new Map(this.file.behind.getRange().map(({ key, value }) => [key, value] as const))
  }

  get failure(): unknown {
    return this.commits.failure
  }

  get bytes(): number {
    return this.commits.totals.bytes
  }

  get lastId(): number {
    return this.commits.totals.lastId
  }

  backends(): string[] {
    return [...this.commits.totals.pendingByBackend.keys()]
  }

  routes(): string[] {
    const { pendingByRoute, parkedByRoute } = this.commits.totals
    return [...new Set([...pendingByRoute.keys(), ...parkedByRoute.keys(), ...this.behind.keys()])]
  }

  standingOf(route: string): Standing {
    const { pendingByRoute, parkedByRoute } = this.commits.totals
    const backlog = pendingByRoute.get(route) ?? 0
    const [oldest] = backlog > 0 ? this.listNow('pending', route, 1, 0) : []
    return {
      backlog,
      oldestSeconds: ageInSeconds(oldest?.time, this.clock()),
      parked: parkedByRoute.get(route) ?? 0,
      behind: this.behind.get(route) ?? null,
    }
  }

  visit({ lane }: VisitPlan): Promise<Visit> {
    return Promise.resolve({
      time: this.clock(),
      isBlind: false,
      lags: (backend) => this.first(backend, lane) !== undefined,
      append: (write) =>
        this.commits.commit((totals) => {
          const id = ++totals.lastId
          this.noteTaken(totals, write.from, lane, id)
          this.addPending(totals, { id, write })
        }),
      noteUnjournaled: async (backend) => {
        if (!this.file.parkedLanes.doesExist([backend, lane])) return
        await this.commits.commit((totals) => this.noteTaken(totals, backend, lane, ++totals.lastId)).catch(() => {})
      },
      leave() {},
    })
  }

  claim(backend: string, lane: string): Promise<Claim | 'empty'> {
    const key = this.first(backend, lane)
    const write = key && this.file.pending.get(key)
    if (!write) return Promise.resolve('empty')
    const entry = { id: key[1], write }
    const settle = async (change: (totals: Totals) => void): Promise<boolean> => {
      await this.commits.commit(change)
      return this.first(backend, lane) !== undefined
    }
    return Promise.resolve({
      entry,
      delivered: () =>
        settle((totals) => {
          this.removePending(totals, entry)
          this.noteTaken(totals, backend, lane, entry.id)
        }),
      park: (reason) =>
        settle((totals) => {
          if (!this.removePending(totals, entry)) return
          this.file.parked.putSync(key, { write, reason })
          this.countParked(totals, write, 1)
        }),
      giveBack() {},
    })
  }

  lanesAfter(backend: string, lane: string, limit: number): Promise<{ lanes: string[]; last: string }> {
    const lanes: string[] = []
    while (lanes.length < limit) {
      const [key] = this.file.lanes.getKeys({ start: [backend, lanes.at(-1) ?? lane, LAST_ID], limit: 1 })
      if (key?.[0] !== backend) return Promise.resolve({ lanes, last: '' })
      lanes.push(key[1])
    }
    return Promise.resolve({ lanes, last: lanes.at(-1)! })
  }

  list(list: List, route: string, limit: number, after = 0): Promise<Listed[]> {
    return Promise.resolve(this.listNow(list, route, limit, after))
  }

  unpark(route: string, id: number, force: boolean): Promise<'retried' | 'overtaken' | 'unknown'> {
    return this.commits.commit((totals) => {
      const write = this.file.parked.get([route, id])?.write
      if (!write) return 'unknown'
      if (!force && this.isOvertaken({ id, write })) return 'overtaken'
      this.removeParked(totals, { id, write })
      this.addPending(totals, { id, write })
      return 'retried'
    })
  }

  drop(route: string, id: number): Promise<boolean> {
    return this.commits.commit((totals) => {
      const write = this.file.parked.get([route, id])?.write ?? this.file.pending.get([route, id])
      return !!write && (this.removeParked(totals, { id, write }) || this.removePending(totals, { id, write }))
    })
  }

  async markBehind(route: string, mark: Behind): Promise<void> {
    if (this.behind.has(route)) return
    await this.commits.commit(() => this.file.behind.putSync(route, mark))
    this.behind.set(route, mark)
  }

  async clearBehind(route: string): Promise<void> {
    const mark = this.behind.get(route)
    // At once, so that a write missed meanwhile marks the route anew.
    this.behind.delete(route)
    await this.commits
      .commit(() => this.file.behind.removeSync(route))
      .catch((error: unknown) => {
        if (mark) this.behind.set(route, mark)
        throw error
      })
  }

  /** A small write might fit where no real one does. */
  async probe(): Promise<void> {
    const { probe } = this.file
    await this.commits
      .commit(() => probe.putSync('probe', Buffer.alloc(PROBE_BYTES)))
      .then(() => this.commits.commit(() => probe.removeSync('probe')))
      .catch(() => {})
  }

  /** The key of the lane's oldest pending write. */
  private first(backend: string, lane: string): [route: string, id: number] | undefined {
    if (!this.commits.totals.pendingByBackend.has(backend)) return undefined
    const [first] = this.file.lanes.getRange({ start: [backend, lane, 0], end: [backend, lane, LAST_ID], limit: 1 })
    return first && [first.value, first.key[2]]
  }

  private listNow(list: List, route: string, limit: number, after: number): Listed[] {
    return [...this.file[list].getKeys({ start: [route, after + 1], end: [route, LAST_ID], limit })].map((key) => {
      const { write, reason = '' } =
        list === 'parked' ? this.file.parked.get(key)! : { write: this.file.pending.get(key)! }
      const id = key[1]
      return { id, ...summaryOf(write), reason, overtaken: list === 'parked' && this.isOvertaken({ id, write }) }
    })
  }

  private isOvertaken({ id, write }: Entry): boolean {
    return (this.file.parkedLanes.get([write.to, write.lane])?.newestTaken ?? 0) > id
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
