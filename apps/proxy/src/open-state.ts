import { existsSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { InputError, messageOf } from '#service/input-error.js'
import type { Logger } from '#service/logger.js'
import type { LiveTable } from './config/live-table.js'
import type { Settings } from './config/settings.js'
import { type Company, FleetCompany, NO_COMPANY } from './control/company.js'
import { FileLedger, controlFile } from './control/file-ledger.js'
import type { Ledger } from './control/ledger.js'
import { SharedLedger } from './control/shared-ledger.js'
import type { SavedControl } from './control/steering.js'
import { Fleet } from './fleet/fleet.js'
import { Link } from './fleet/link.js'
import { DiskJournal } from './journal/disk/disk-journal.js'
import type { JournalPlace } from './journal/journal.js'
import { RedisJournal } from './journal/redis/redis-journal.js'
import { reportFile } from './report/report-file.js'
import type { ReportKeeper } from './report/report-keeper.js'
import { SharedReport } from './report/shared-report.js'
import { lockFolder } from './state/folder-lock.js'
import type { StateFile } from './state/state-file.js'

/** All that outlasts the process: in STATE_DIR, or in Redis for a fleet. */
export interface State {
  readonly fleet: Fleet | undefined
  readonly company: Company
  readonly ledger: Ledger
  readonly reportKeeper: ReportKeeper
  readonly journalPlace: JournalPlace
}

export interface StateParts {
  readonly settings: Settings
  readonly table: LiveTable
  readonly log: Logger
  /** Milliseconds since the process began. */
  readonly now: () => number
  /** Microseconds since 1970, rising. */
  readonly clock: () => number
}

export function openState(parts: StateParts): Promise<State> {
  const url = parts.settings.STATE_URL
  return url ? joinFleet(url, parts) : openFolder(parts)
}

async function openFolder(parts: StateParts): Promise<State> {
  const { settings, log } = parts
  const folder = settings.STATE_DIR
  if (!(await lockFolder(folder))) {
    const problem = `another proxy is using it (${resolve(folder)}); give each its own, or let them share STATE_URL`
    // Nobody chose the default folder: two proxies may simply have been started in one place.
    if (settings.stateDirIsSet) throw new InputError(`STATE_DIR: ${problem}`)
    log.warn(`STATE_DIR: ${problem}. Until then they overwrite each other's modes and report`)
  }
  return {
    fleet: undefined,
    company: NO_COMPANY,
    ledger: new FileLedger(controlFile(folder, log)),
    reportKeeper: reportFile(folder, log),
    journalPlace: onDisk(parts),
  }
}

async function joinFleet(url: URL, parts: StateParts): Promise<State> {
  const { settings, table, log, now, clock } = parts
  checkNothingIsLeft(onDisk(parts))
  const fleet = new Fleet(await Link.open(url, settings.STATE_CA_FILE), log, now)
  const company = new FleetCompany(fleet, table)
  const ledger = new SharedLedger(fleet)
  warnOfOtherBackends(fleet, parts)
  await fleet.join()
  bringAlong(controlFile(settings.STATE_DIR, log), ledger, fleet)
  return {
    fleet,
    company,
    ledger,
    reportKeeper: new SharedReport(fleet, log),
    journalPlace: {
      name: `Redis at ${url.host}`,
      exists: () => true,
      open: (onLoss) => new RedisJournal({ fleet, patience: settings.SYNC_WAIT, clock, onLoss }),
    },
  }
}

/** Hands a single proxy's overrides to the fleet, once. */
function bringAlong(file: StateFile<SavedControl>, ledger: Ledger, fleet: Fleet): void {
  let saved = file.load()
  if (!saved) return
  // The first release did not note when a mode was decided on.
  const routes = saved.routes.map((it) => ({ decided: it.override && Date.parse(it.since), ...it }))
  const dated = { ...saved, routes }
  ledger.edit((book) => book.recover(dated))
  fleet.onBeat(() => {
    if (!saved || !ledger.isSaved) return
    saved = undefined
    file.retire()
  })
}

/** Any replica delivers any write, and to its own backends. */
function warnOfOtherBackends(fleet: Fleet, { settings, log }: StateParts): void {
  const own = `${settings.LEGACY_TARGET_URL} ${settings.NEW_TARGET_URL}`
  let known: unknown
  fleet.tell('backends', () => own)
  fleet.onBeat(() => {
    const other = fleet.heard('backends').find((backends) => backends !== own)
    if (other && !known) {
      log.warn({ own, other }, "a replica with other backends shares STATE_URL: each delivers the other's writes")
    }
    known = other
  })
}

function onDisk({ settings, clock }: StateParts): JournalPlace {
  const folder = join(settings.STATE_DIR, 'journal')
  return { name: folder, exists: () => existsSync(folder), open: () => new DiskJournal(folder, clock) }
}

/** A fleet would never deliver what a single proxy left in its journal. */
function checkNothingIsLeft(place: JournalPlace): void {
  let routes: string[]
  try {
    routes = place.exists() ? place.open(() => {}).routes() : []
  } catch (error) {
    throw new InputError(`STATE_DIR: the journal in ${place.name} cannot be checked: ${messageOf(error)}`)
  }
  if (routes.length === 0) return
  throw new InputError(
    `STATE_URL: the journal in ${place.name} is not empty (${routes.slice(0, 20).join(', ')}). ` +
      'Run without STATE_URL until "strangler sync" shows nothing pending, parked or behind',
  )
}
