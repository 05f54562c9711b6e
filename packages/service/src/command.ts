import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import { InputError } from './input-error.js'

/** The root of a command line. Make subcommands with `program.command(name)`, so that they inherit its exit codes. */
export function createProgram(name: string, description: string): Command {
  const { version } = createRequire(import.meta.url)('strangler/package.json') as { version: string }
  return new Command(name)
    .description(description)
    .version(version)
    .showHelpAfterError('(add --help for usage)')
    .exitOverride()
}

/** Runs the command line, and exits 2 for a wrong call or input. An action sets `process.exitCode` to 1 for a finding. */
export async function runProgram(program: Command): Promise<void> {
  try {
    await program.parseAsync()
  } catch (error) {
    if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2)
    if (!(error instanceof InputError)) throw error
    process.stderr.write(`${error.message}\n`, () => process.exit(2))
  }
}
