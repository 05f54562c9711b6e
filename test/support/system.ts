import { spawnSync } from 'node:child_process'

export const SYSTEM_PATH = `${process.env.PATH}:/usr/sbin`

/** Skips the test, with the command that mends that, unless the Debian packages' commands are there. */
export function needs(context, packagesByCommand) {
  for (const [command, name] of Object.entries(packagesByCommand)) {
    const { status } = spawnSync('sh', ['-c', 'command -v "$0"', command], { env: { PATH: SYSTEM_PATH } })
    context.skip(status !== 0, `${command} is missing: sudo apt-get install ${name}`)
  }
}
