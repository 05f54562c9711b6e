import { reportText } from '../cli/report-text.js'
import { Migration, USERS } from './migration.js'
import { Stage } from './stage.js'

const MODES = ['legacy', 'shadow', '10%', '50%', 'full']

export async function runDemo(stay: boolean): Promise<void> {
  const stage = new Stage()
  const interrupted = new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve)
  })
  try {
    await Promise.race([play(stage, stay), interrupted])
    if (stay) await interrupted
  } finally {
    await stage.stop()
  }
  console.log('\nStopped all three, and removed their data.')
  // An interrupted walk may still be polling.
  process.exit()
}

async function play(stage: Stage, stay: boolean): Promise<void> {
  const migration = await Migration.start(stage)
  const { urls } = migration
  console.log(`proxy   ${urls.proxy}  (admin ${urls.admin})`)
  console.log(`legacy  ${urls.legacy}  (legacy-stub, playing the monolith)`)
  console.log(`new     ${urls.new}  (profile-writer, on its embedded store)`)
  console.log(`\nAt each step ${USERS.length} users send POST /api/v1/profile/update to the proxy.\n`)

  printRow('mode', ['served by legacy', 'served by new', 'stored in legacy', 'stored in new'])
  let verdict = ''
  for (const mode of MODES) {
    const step = await migration.step(mode)
    printRow(mode, [step.servedByLegacy, step.servedByNew, step.heldByLegacy, step.heldByNew])
    if (mode === 'shadow') verdict = reportText(await migration.shadowReads())
  }
  console.log(
    '\nAt the shadow step each profile was also read, with a copy to a draft backend that has one planted bug.',
  )
  console.log(`No client saw it, but \`strangler report\` did:\n\n${verdict}`)
  if (stay) printInvitation(migration)
}

function printRow(mode: string, cells: (string | number)[]): void {
  console.log(mode.padEnd(6) + cells.map((cell) => String(cell).padStart(18)).join(''))
}

function printInvitation({ urls, routesFile }: Migration): void {
  console.log(`
All three stay up until Ctrl-C. Change the mode in ${routesFile}, and try:

  curl -i ${urls.proxy}/api/v1/profile/update -H 'content-type: application/json' \\
    -d '{"user_id": "${USERS[0]}", "attributes": {"city": "Oslo"}}'
  curl ${urls.legacy}/api/v1/profile/${USERS[0]}
  curl ${urls.new}/api/v2/profile/${USERS[0]}
  curl -s ${urls.admin}/metrics | grep ^strangler_requests
  strangler report --admin ${urls.admin}`)
}
