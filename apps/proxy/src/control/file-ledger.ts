import { join } from 'node:path'
import type { Logger } from '#service/logger.js'
import { Saver } from '../state/saver.js'
import { StateFile } from '../state/state-file.js'
import type { Store } from '../state/store.js'
import { Book, type Edit } from './book.js'
import type { Ledger, LedgerListener } from './ledger.js'
import { type SavedControl, savedControl } from './steering.js'

export function controlFile(folder: string, log: Logger): StateFile<SavedControl> {
  return new StateFile(join(folder, 'control.json'), 'the state of control', savedControl, log)
}

/** The ledger of a single proxy. */
export class FileLedger implements Ledger {
  readonly book: Book
  private readonly saver: Saver<SavedControl>
  private listener: LedgerListener | undefined

  constructor(store: Store<SavedControl>) {
    this.book = new Book(store.load())
    this.saver = new Saver(store, () => this.book.save())
  }

  get isSaved(): boolean {
    return this.saver.isSaved
  }

  listen(listener: LedgerListener): void {
    this.listener = listener
  }

  edit(edit: Edit): boolean {
    const changes = this.book.apply(edit)
    if (changes) this.saver.changed()
    for (const change of changes ?? []) this.listener?.onChange(change)
    return changes !== undefined
  }

  propose(edit: Edit): void {
    if (this.edit(edit)) this.listener?.onNews()
  }

  saved(): Promise<boolean> {
    return this.saver.saved()
  }
}
