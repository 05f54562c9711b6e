/**
 * The folders of each app and package, a row for each layer, from low to high. A folder imports only from the rows
 * before its own. `*.ts` stands for the files that lie directly in `src`.
 */
export const LAYERS = {
  'apps/proxy': [
    ['message'],
    ['compare'],
    ['routing'],
    ['config', 'forward'],
    ['metrics', 'state'],
    ['traffic', 'capture', 'journal'],
    ['report'],
    ['shadow', 'replay', 'sync'],
    ['control'],
    ['guard'],
    ['rollout'],
    ['cockpit'],
    ['admin'],
    ['*.ts', 'demo', 'dashboard'],
    ['cli'],
  ],
  'apps/profile-writer': [['*.ts'], ['store'], ['transfer'], ['schema', 'http'], ['cli']],
  'apps/legacy-stub': [['*.ts']],
  'packages/service': [['*.ts']],
}

/** These only compute. They may import each other, as the layers allow, and the modules named here. */
export const PURE = {
  folders: ['message', 'compare', 'routing'].map((folder) => `apps/proxy/src/${folder}`),
  modules: [
    'node:buffer',
    'node:crypto',
    'node:util',
    'node:zlib',
    'cookie',
    'diff',
    'lossless-json',
    '#service/input-error.js',
    '#service/values.js',
  ],
}
