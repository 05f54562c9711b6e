// Builds the package for `npm install`, `npm pack` and installs from a git URL.
import { execSync } from 'node:child_process'
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs'
import { basename, join } from 'node:path'

const run = (command) => execSync(command, { stdio: 'inherit' })

// For a git URL, npm first runs an install in a temporary clone, and then this script once more.
if (process.env._PACOTE_NO_PREPARE_) process.exit()

// With --global, that install brings no build tools.
if (!existsSync('node_modules/typescript')) run('npm ci --global=false --include=dev --ignore-scripts')
run('npm run build')

// It also links the global package to the clone: npm would unpack through that link, and then delete the clone.
const installed = join(process.env.npm_config_global_prefix ?? '', 'lib/node_modules/strangler')
if (
  basename(process.cwd()).startsWith('git-clone') &&
  existsSync(installed) &&
  realpathSync(installed) === process.cwd()
) {
  unlinkSync(installed)
  mkdirSync(installed)
}
