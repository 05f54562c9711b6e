// Builds the package for `npm install`, `npm pack` and installs from a git URL.
import { execSync } from 'node:child_process'
import { existsSync, lstatSync, mkdirSync, realpathSync, rmSync } from 'node:fs'
import { join } from 'node:path'

const run = (command) => execSync(command, { stdio: 'inherit' })

// For `npm install --global <git URL>`, npm installs no build tools in its temporary clone.
if (!existsSync('node_modules/typescript'))
  run('npm ci --global=false --location=project --include=dev --ignore-scripts')
run('npm run build')

// It also links the global package to that clone, and would unpack through the link and then delete the clone.
const installed = join(process.env.npm_config_global_prefix ?? '', 'lib/node_modules/strangler')
const isLink = lstatSync(installed, { throwIfNoEntry: false })?.isSymbolicLink()
if (process.env._PACOTE_NO_PREPARE_ && isLink && existsSync(installed) && realpathSync(installed) === process.cwd()) {
  rmSync(installed)
  mkdirSync(installed)
}
