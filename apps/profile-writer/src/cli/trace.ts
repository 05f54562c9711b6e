import type { Command } from 'commander'
import { columns } from '#service/columns.js'
import { optionValue } from '#service/option-value.js'
import { refuse, textValue } from '#service/values.js'
import { USER_ID_PATTERN } from '../store/store.js'
import { waitOption } from './options.js'
import { withCluster } from './with-store.js'

const userId = textValue((text) => (USER_ID_PATTERN.test(text) ? text : refuse(text, 'a UUID')))

export function addTrace(program: Command): void {
  program
    .command('trace')
    .description("Read a profile, and show the database's trace of that query")
    .argument('<user-id>', 'a UUID', optionValue(userId))
    .addOption(waitOption('the trace to be complete'))
    .option('--json', 'print JSON')
    .action((user: string, { wait, json }: { wait: number; json?: boolean }) =>
      withCluster(true, async (client) => {
        const { traceRead } = await import('../store/scylla/trace.js')
        const trace = await traceRead(client, user, wait)
        if (json) return console.log(JSON.stringify(trace))
        const rows = trace.events.map((event) => [event.source, `${event.elapsedMicroseconds} µs`, event.activity])
        console.log(`${trace.query}\n\n${columns([['NODE', 'ELAPSED', 'ACTIVITY'], ...rows])}\n`)
        const outcome = trace.found ? 'Found the profile' : 'Found no profile'
        console.log(`${outcome} in ${trace.durationMicroseconds} µs through ${trace.coordinator} (trace ${trace.id}).`)
      }),
    )
}
