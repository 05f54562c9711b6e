// A real CQL server for a test file: the one in SCYLLA_NODES, or else a Cassandra that starts on first use.
import { randomBytes } from 'node:crypto'
import { afterAll, beforeAll, beforeEach } from 'vitest'
import { readWriterSettings } from '../../apps/profile-writer/src/settings.js'
import { connect } from '../../apps/profile-writer/src/store/scylla/client.js'
import { startCluster, whyNoNodes } from './cassandra-node.js'
import { run, scratchDir } from './processes.js'

/** Long enough for Maven to fetch the jars. */
const START_TIMEOUT = 600_000

const given = Object.fromEntries(Object.entries(process.env).filter(([name]) => name.startsWith('SCYLLA_')))
const keyspaces = []
let starting

/** Why the tests that need a database cannot run here, if so. */
export const whyNoCassandra = given.SCYLLA_NODES ? undefined : whyNoNodes()

afterAll(async () => {
  await (await starting)?.stop()
  if (!given.SCYLLA_NODES) return
  // Not IF EXISTS: a role that may drop only its own keyspaces is refused one that was never made.
  for (const { keyspace_name: name } of await queryCql(given, 'SELECT keyspace_name FROM system_schema.keyspaces')) {
    if (keyspaces.includes(name)) await queryCql({ SCYLLA_TIMEOUT: '20s', ...given }, `DROP KEYSPACE ${name}`)
  }
})

async function serverVariables() {
  if (given.SCYLLA_NODES) return { SCYLLA_REPLICATION_FACTOR: '1', ...given }
  return (await (starting ??= startCluster())).env
}

/** Call at the top of a file or a `describe`: starts the server, or skips each test there and says why. */
export function needsCassandra() {
  beforeAll(async () => void (whyNoCassandra ?? (await serverVariables())), START_TIMEOUT)
  beforeEach(({ skip }) => skip(whyNoCassandra !== undefined, whyNoCassandra))
}

/** The SCYLLA_* variables of a keyspace that does not exist yet. */
export async function unusedKeyspace() {
  const SCYLLA_KEYSPACE = `test_${randomBytes(6).toString('hex')}`
  keyspaces.push(SCYLLA_KEYSPACE)
  // Test files share the processor, so a healthy node may be slow.
  return { SCYLLA_TIMEOUT: '20s', ...(await serverVariables()), SCYLLA_KEYSPACE }
}

export async function migrated(env) {
  const { code, stderr } = await run('profile-writer', ['migrate'], env)
  if (code !== 0) throw new Error(`migrate exited ${code}: ${stderr}`)
  return env
}

/** The SCYLLA_* variables of a fresh, migrated keyspace. */
export async function freshKeyspace() {
  return migrated(await unusedKeyspace())
}

/** The rows of one statement, sent past profile-writer. */
export async function queryCql(env, query) {
  const client = await connect(readWriterSettings(env))
  try {
    return (await client.execute(query)).rows
  } finally {
    await client.shutdown()
  }
}

/** For a suite that starts nodes of its own: calls `start` before its tests, or skips each and says why. */
export function needsOwnNodes(start) {
  const whyNot = whyNoNodes()
  beforeAll(async () => void (whyNot ?? (await start())), START_TIMEOUT)
  beforeEach(({ skip }) => skip(whyNot !== undefined, whyNot))
}

const emptyFolder = async () => ({ DATA_DIR: scratchDir() })

/**
 * Both stores of profile-writer, for `describe.each`. `create` gives the variables of an empty store. `prepare` goes
 * at the top of the suite, and calls `setUp` with such variables before its tests.
 */
export const STORES = [
  { name: 'the embedded store', create: emptyFolder, prepare: (setUp) => beforeAll(() => emptyFolder().then(setUp)) },
  {
    name: 'Cassandra',
    create: freshKeyspace,
    prepare(setUp) {
      needsCassandra()
      beforeAll(async () => void (whyNoCassandra ?? (await freshKeyspace().then(setUp))))
    },
  },
]
