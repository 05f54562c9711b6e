import { dirname, relative, resolve, sep } from 'node:path'
import { LAYERS, PURE } from './layers.js'

const ROOT = resolve(import.meta.dirname, '..')
const TEST = /\.(test|fixture)\.[jt]sx?$/
const TREES = Object.keys(LAYERS)

/** Where a file stands. `row` is -1 where the table has no place for it. */
function placeOf(file) {
  const path = relative(ROOT, file).replaceAll(sep, '/')
  const [, tree, app, folder = '*'] = /^(([^/]+\/[^/]+)\/[^/]+)(?:\/([^/]+)\/)?/.exec(path) ?? []
  return {
    app,
    tree,
    folder,
    row: LAYERS[tree]?.findIndex((folders) => folders.includes(folder)) ?? -1,
    isTest: TEST.test(path),
    isPure: PURE.folders.some((pure) => path.startsWith(`${pure}/`)),
  }
}

/** A test may reach for any part of its own app, to build what it needs. */
function faultOfFile(from, to) {
  if (to.app !== from.app) return 'outside'
  if (from.isTest) return undefined
  if (to.isTest) return 'test'
  if (to.row === -1) return 'upward'
  if (to.tree !== from.tree) return TREES.indexOf(to.tree) < TREES.indexOf(from.tree) ? undefined : 'upward'
  return to.folder === from.folder || to.row < from.row ? undefined : 'upward'
}

function faultOfModule(from, name) {
  if (from.isTest) return undefined
  if (name.startsWith('#test/')) return 'test'
  return from.isPure && !PURE.modules.includes(name) ? 'impure' : undefined
}

/** ESLint's `no-restricted-imports` sees neither `import()` nor a folder that nobody has listed. */
export const layersRule = {
  meta: {
    type: 'problem',
    schema: [],
    messages: {
      unlisted: 'Give {{from}} of {{tree}} a row in lint/layers.js.',
      upward: '{{from}} may not import {{name}}, which is not below it in lint/layers.js.',
      outside: '{{name}} is outside {{app}}. Shared code lives in packages/, and is imported as #service/….',
      test: 'Only tests may import {{name}}.',
      impure: '{{from}} is pure, and {{name}} is not among the pure modules in lint/layers.js.',
    },
  },
  create(context) {
    const from = placeOf(context.filename)
    const report = (node, messageId, name) =>
      context.report({ node, messageId, data: { from: from.folder, app: from.app, tree: from.tree, name } })
    if (from.row === -1) return { Program: (node) => report(node, 'unlisted') }

    function check({ source }) {
      const name = source?.value
      if (typeof name !== 'string') return
      const fault = name.startsWith('.')
        ? faultOfFile(from, placeOf(resolve(dirname(context.filename), name)))
        : faultOfModule(from, name)
      if (fault) report(source, fault, name)
    }
    return { 'ImportDeclaration, ImportExpression, TSImportType, ExportNamedDeclaration, ExportAllDeclaration': check }
  },
}
