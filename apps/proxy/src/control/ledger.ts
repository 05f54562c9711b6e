import type { Book, Edit } from './book.js'
import type { Change } from './change.js'

export interface LedgerListener {
  /** Once for each change that this process made. */
  onChange(change: Change): void
  /** The book has changed by other means than a call of `edit`. */
  onNews(): void
}

/** Keeps the book. It is read from memory, and saved behind. */
export interface Ledger {
  readonly book: Book
  readonly isSaved: boolean
  listen(listener: LedgerListener): void
  /** In force when this returns, whatever the store does. */
  edit(edit: Edit): void
  /** In force only if it holds for every replica, and else forgotten. For what can be asked for again. */
  propose(edit: Edit): void
  /** Whether every edit so far is kept. It waits, but not for long. */
  saved(): Promise<boolean>
}
