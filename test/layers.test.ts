import { existsSync, readFileSync } from 'node:fs'
import { ESLint } from 'eslint'
import ts from 'typescript-eslint'
import { expect, test } from 'vitest'
import { LAYERS } from '../lint/layers.js'

// The project's own configuration, without the rules that need the file to exist.
const eslint = new ESLint({ overrideConfig: ts.configs.disableTypeChecked })

async function faultsOf(filePath, code) {
  const [{ messages }] = await eslint.lintText(code, { filePath })
  return messages.map(({ ruleId, messageId }) => (ruleId === 'strangler/layers' ? messageId : ruleId))
}

const inProxy = (file) => `apps/proxy/src/${file}`
const WRITER = '../../../profile-writer/src/settings.js'

test.each([
  ['a higher layer', inProxy('forward/a.ts'), "import '../traffic/gate.js'", 'upward'],
  ['its own layer', inProxy('forward/a.ts'), "import '../config/settings.js'", 'upward'],
  ['a higher type', inProxy('routing/a.ts'), "export type { Guard } from '../guard/guard.js'", 'upward'],
  ['a higher type inline', inProxy('routing/a.ts'), "export type A = import('../guard/guard.js').Guard", 'upward'],
  ['a higher layer whole', inProxy('routing/a.ts'), "export * from '../guard/guard.js'", 'upward'],
  ['a higher layer later', inProxy('admin/a.ts'), "await import('../proxy.js')", 'upward'],
  ['from a folder within', 'apps/profile-writer/src/store/scylla/a.ts', "import '../../http/app.js'", 'upward'],
  ['an unlisted folder as a source', inProxy('cli/a.ts'), "import '../utils/a.js'", 'upward'],
  ['the dashboard in the proxy', inProxy('cli/a.ts'), "import '../../dashboard/common/format.js'", 'upward'],
  ['a higher layer of the dashboard', 'apps/proxy/dashboard/steer/a.tsx', "import '../live/app.js'", 'upward'],
  ['another app', inProxy('cli/a.ts'), `import '${WRITER}'`, 'outside'],
  ['another app in a test', inProxy('cli/a.test.ts'), `import '${WRITER}'`, 'outside'],
  ['an app in a package', 'packages/service/src/a.ts', "import '../../../apps/proxy/src/proxy.js'", 'outside'],
  ['a fixture in the product', inProxy('cli/a.ts'), "import '../routing/routes.fixture.js'", 'test'],
  ['test support in the product', inProxy('cli/a.ts'), "import '#test/wire.js'", 'test'],
  ['files in a pure folder', inProxy('compare/a.ts'), "import 'node:fs'", 'impure'],
  ['the log in a pure folder', inProxy('routing/a.ts'), "import '#service/logger.js'", 'impure'],
  [
    'the environment in a pure folder',
    inProxy('routing/a.ts'),
    'export const a = process.env',
    'no-restricted-globals',
  ],
  ['the clock in a pure folder', inProxy('message/a.ts'), 'export const a = Date.now()', 'no-restricted-properties'],
  ['a folder that is not in the table', inProxy('utils/a.ts'), 'export {}', 'unlisted'],
  ['an app that is not in the table', 'apps/other/src/a.ts', 'export {}', 'unlisted'],
])('the linter refuses %s', async (_, file, code, fault) => {
  expect(await faultsOf(file, code)).toEqual([fault])
})

test.each([
  ['a lower layer', inProxy('traffic/a.ts'), "import '../forward/call.js'"],
  ['the proxy in the dashboard', 'apps/proxy/dashboard/common/a.ts', "import '../../src/report/report.js'"],
  ['its own folder', 'apps/profile-writer/src/store/scylla/a.ts', "import '../store.js'"],
  ['a pure module in a pure folder', inProxy('compare/a.ts'), "import 'node:zlib'"],
  ['a higher layer in a test', inProxy('routing/a.test.ts'), "import '../config/compile.js'"],
])('the linter allows %s', async (_, file, code) => {
  expect(await faultsOf(file, code)).toEqual([])
})

const PAGE = readFileSync('docs/architecture.md', 'utf8')

test.each(Object.entries(LAYERS).filter(([, rows]) => rows.length > 1))(
  'the architecture page gives the layers of %s, and each folder is there',
  (tree, rows) => {
    const section = PAGE.split(`### \`${tree}\``)[1].split('\n#')[0]
    const shown = [...section.matchAll(/^\| (\d+) +\| `(.+?)`/gm)].map(([, layer, folder]) => `${layer} ${folder}`)
    expect(shown).toEqual(rows.flatMap((folders, at) => folders.map((folder) => `${at + 1} ${folder}`)))
    expect(rows.flat().filter((folder) => folder !== '*' && !existsSync(`${tree}/${folder}`))).toEqual([])
  },
)

test('the architecture page draws each phase under its name in the code', () => {
  const phases = [...PAGE.matchAll(/^\| `(\w+)` +\| `(.+?\.ts)`/gm)]
  expect(PAGE).toContain(`\n${phases.map(([, name]) => name).join(' ─▶ ')}\n`)
  for (const [, name, file] of phases) expect(readFileSync(inProxy(file), 'utf8')).toMatch(new RegExp(`[ .]${name}\\(`))
})
