import type { Fleet } from '../fleet/fleet.js'
import { SharedHash, hasLost } from '../fleet/shared-hash.js'
import { PATIENCE_MS } from '../state/saver.js'
import { Book, type Edit } from './book.js'
import type { Change } from './change.js'
import type { Ledger, LedgerListener } from './ledger.js'
import { type SavedControl, savedControl } from './steering.js'

/** Edits that wait for Redis. Beyond this, they are folded into one that restores their outcome. */
const MOST_UNSENT = 1000
/** Writes that other replicas may get ahead of in one beat. */
const MOST_TRIES = 5

interface Unsent {
  readonly edit: Edit
  /** As they were recorded here. They are told once Redis has confirmed them, or is found to be away. */
  untold: Change[] | undefined
}

/** The ledger of a fleet: the book in Redis, with this replica's unsent edits on top. */
export class SharedLedger implements Ledger {
  book = new Book(undefined)
  private readonly hash: SharedHash
  private shared: { revision: number; saved: SavedControl | undefined } = { revision: 0, saved: undefined }
  private unsent: Unsent[] = []
  private proposals: Edit[] = []
  private listener: LedgerListener | undefined

  constructor(private readonly fleet: Fleet) {
    this.hash = new SharedHash(fleet, 'control')
    fleet.onBeat(() => this.exchange())
  }

  get isSaved(): boolean {
    return this.unsent.length === 0
  }

  listen(listener: LedgerListener): void {
    this.listener = listener
  }

  edit(edit: Edit): void {
    const untold = this.book.apply(edit)
    // Without Redis, an edit that changes nothing here may still change what the others have.
    if (!untold && !this.fleet.away) return
    this.unsent.push({ edit, untold: untold ?? [] })
    if (this.fleet.away) this.tellUnsent()
    if (this.fleet.away && this.unsent.length > MOST_UNSENT) this.unsent = [recovery(this.book.save())]
    void this.fleet.beatNow().then(() => this.fleet.away && this.tellUnsent())
  }

  /** Sent with the next beat. */
  propose(edit: Edit): void {
    if (!this.fleet.away && this.proposals.length < MOST_UNSENT) this.proposals.push(edit)
  }

  async saved(): Promise<boolean> {
    const last = this.unsent.at(-1)
    if (last) await this.fleet.refresh(PATIENCE_MS)
    return !last || !this.unsent.includes(last)
  }

  private async exchange(): Promise<void> {
    const proposals = this.proposals.splice(0)
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      await this.pull()
      if (this.unsent.length + proposals.length === 0 || (await this.push(proposals))) return
    }
  }

  private async pull(): Promise<void> {
    const known = this.shared
    if (known.revision > 0 && (await this.hash.read()).revision === known.revision) return
    const { revision, fields } = await this.hash.read('book')
    const text = fields.get('book')
    const saved = text === undefined ? undefined : savedControl.parse(JSON.parse(text))
    // A rollback must not end with a Redis that has lost data.
    if (known.saved && (hasLost(known.revision, revision) || new Book(saved).lags(known.saved)))
      this.unsent.unshift(recovery(known.saved))
    this.adopt(revision, saved)
  }

  /** False if another replica wrote first. */
  private async push(proposals: Edit[]): Promise<boolean> {
    const sent: Unsent[] = [...this.unsent, ...proposals.map((edit) => ({ edit, untold: [] }))]
    const next = new Book(this.shared.saved)
    const outcomes = sent.map(({ edit }) => next.apply(edit))
    const saved = next.save()
    const revision = outcomes.some(Boolean)
      ? await this.hash.write(this.shared.revision, [['book', JSON.stringify(saved)]])
      : this.shared.revision
    if (revision === undefined) return false
    this.unsent = this.unsent.filter((entry) => !sent.includes(entry))
    if (outcomes.some(Boolean) || sent.length > proposals.length) this.adopt(revision, saved)
    for (const [at, { untold }] of sent.entries()) if (untold) this.tell(outcomes[at])
    return true
  }

  private adopt(revision: number, saved: SavedControl | undefined): void {
    this.shared = { revision, saved }
    this.book = new Book(saved)
    for (const { edit } of this.unsent) this.book.apply(edit)
    this.listener?.onNews()
  }

  private tellUnsent(): void {
    for (const entry of this.unsent) {
      this.tell(entry.untold)
      entry.untold = undefined
    }
  }

  private tell(changes: Change[] | undefined): void {
    for (const change of changes ?? []) this.listener?.onChange(change)
  }
}

function recovery(saved: SavedControl): Unsent {
  return { edit: (book) => book.recover(saved), untold: undefined }
}
