// Bundles both pages into dist/, where report/html.ts reads them.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const fromRoot = (path) => fileURLToPath(new URL(`../../../${path}`, import.meta.url))
const licences = ['preact', 'diff'].map(
  (name) => `${name}: ${readFileSync(fromRoot(`node_modules/${name}/LICENSE`), 'utf8')}`,
)

await build({
  entryPoints: ['dashboard', 'review'].map((page) => fromRoot(`apps/proxy/dashboard/${page}.tsx`)),
  outdir: fromRoot('dist/apps/proxy/dashboard'),
  bundle: true,
  minify: true,
  format: 'esm',
  target: ['chrome123', 'firefox128', 'safari17.5'],
  // A browser hashes a script after it has dropped the carriage returns.
  banner: { js: `/* This page includes:\n${licences.join('\n').replaceAll('\r', '')}*/` },
})
