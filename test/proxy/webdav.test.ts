import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { cleanUp, scratchDir } from '#test/processes.js'
import { startBackend, startProxy, unusedUrl } from '#test/proxy.js'
import { SYSTEM_PATH, needs } from '#test/system.js'

async function startApache() {
  const [dir, url] = [scratchDir(), await unusedUrl()]
  mkdirSync(join(dir, 'files'))
  // Started as root, Apache works as another user.
  for (const folder of [dir, join(dir, 'files')]) chmodSync(folder, 0o777)
  const modules = ['mpm_event', 'authz_core', 'dav', 'dav_fs']
  const settings = [
    ...modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`),
    ...[
      'User #65534',
      'Group #65534',
      'ServerName localhost',
      `Listen ${new URL(url).host}`,
      'PidFile pid',
      'ErrorLog log',
    ],
    ...[`DocumentRoot ${dir}/files`, `DavLockDB ${dir}/locks`, `<Directory ${dir}/files>`, 'Dav On', '</Directory>'],
  ]
  writeFileSync(join(dir, 'httpd.conf'), settings.join('\n'))
  const apache = spawn('apache2', ['-X', '-d', dir, '-f', 'httpd.conf'], {
    env: { PATH: SYSTEM_PATH },
    stdio: 'inherit',
  })
  cleanUp(() => apache.kill('SIGKILL') && once(apache, 'exit'))
  await expect.poll(async () => (await fetch(url, { method: 'OPTIONS' })).status).toBe(200)
  return url
}

/** Each test's verdict and each suite's summary. */
async function litmus(url) {
  const output = await new Promise((resolve) =>
    execFile('litmus', ['-k', `${url}/`], { cwd: scratchDir() }, (_, stdout) => resolve(stdout)),
  )
  return output.replaceAll(new URL(url).host, 'HOST').split('\n')
}

test('litmus finds a WebDAV server the same through the proxy as directly', async (context) => {
  needs(context, { litmus: 'litmus', apache2: 'apache2-bin' })
  const direct = await litmus(await startApache())
  const summaries = direct.filter((line) => line.includes('summary'))
  expect(summaries).toHaveLength(5)
  expect(direct.filter((line) => line.endsWith(' pass')).length).toBeGreaterThan(90)
  await context.annotate(summaries.join('\n'))

  for (const mode of ['legacy', 'shadow', '50%']) {
    const env = { LEGACY_TARGET_URL: await startApache(), NEW_TARGET_URL: (await startBackend('new')).url }
    const proxy = await startProxy(env, [{ name: 'all', match: { path: '/*' }, mode }])
    expect(await litmus(proxy.url)).toEqual(direct)
  }
})
