import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { run, scratchDir } from '#test/processes.js'
import { startBackend, startMigration } from '#test/proxy.js'
import { Wire, ask } from '#test/wire.js'
import { json, openPage, textOf } from './browser.fixture.js'

const markup = (place) => `</script><img/src=x/onerror=alert(1)><b>${place}</b><!--<script>`
const TARGET = `/shop/${markup('path')}`
const ROUTES = [{ name: 'shop', match: { path: '/shop/*' }, mode: 'shadow' }]

function answerWithMarkup(legacy, fresh) {
  const body = { near: markup('neighbour'), password: 'hunter2' }
  legacy.answer = json({ ...body, [markup('key')]: 'plain' })
  fresh.answer = (response) =>
    json({ ...body, [markup('key')]: markup('body') })(response.setHeader('location', markup('header')))
}

async function expectOnlyText(page) {
  await expect.poll(() => page.locator('summary').count()).toBe(2)
  for (const group of await page.locator('details').all()) {
    if ((await group.getAttribute('open')) === null) await group.locator('summary').click()
  }
  for (const place of ['path', 'request', 'header', 'key', 'body', 'neighbour']) {
    await textOf(page.locator('main')).toContain(markup(place))
  }
  expect(await page.locator('img, b').count()).toBe(0)
  expect(await page.content()).not.toContain('hunter2')
}

function captureFile(target, answer) {
  const file = join(scratchDir(), 'capture.jsonl')
  const request = { method: 'GET', target, headers: ['Host', 'shop.test', 'X-Note', markup('request')] }
  writeFileSync(file, `${JSON.stringify({ version: 1, time: '2026-03-02T09:14:07.120Z', request, answer })}\n`)
  return file
}

test('markup in a path, header or body is text in the dashboard, and in `report --html`', async (context) => {
  const { proxy, legacy, fresh } = await startMigration({}, ROUTES)
  answerWithMarkup(legacy, fresh)
  const client = Wire.to(proxy.port)
  client.send(ask(`GET ${TARGET}`, [`X-Note: ${markup('request')}`]))
  await expectOnlyText((await openPage(context, proxy.admin)).page)

  const file = join(scratchDir(), 'report.html')
  expect((await run('strangler', ['report', '--admin', proxy.admin, '--html', file])).code).toBe(1)
  await expectOnlyText((await openPage(context, pathToFileURL(file).href, { offline: true })).page)
})

test('`replay --html` writes one file that opens offline, with markup as text', async (context) => {
  const [legacy, fresh] = [await startBackend('legacy'), await startBackend('new')]
  answerWithMarkup(legacy, fresh)
  const file = join(scratchDir(), 'replay.html')
  const args = ['replay', captureFile(TARGET), '--legacy', legacy.url, '--new', fresh.url, '--html', file, '--json']
  const { code, stdout } = await run('strangler', args)
  expect([code, JSON.parse(stdout).mismatched]).toEqual([1, 1])
  const { page } = await openPage(context, pathToFileURL(file).href, { offline: true })
  await expectOnlyText(page)
  await textOf(page.locator('.sides th').first()).toBe('legacy')
  await textOf(page.locator('details', { hasText: 'another value' })).toMatch(/ignore: \[(".+")\].*Or add\s+\1\n/s)
  await textOf(page.locator('main')).toMatch(/1 sent, 0 skipped, 0 matched, 1 mismatched.*1 of 1 answers differ/s)
})

test('the page of a replay names recorded answers, and requests without a route, for what they are', async (context) => {
  const [target, file] = [await startBackend('new'), join(scratchDir(), 'replay.html')]
  const capture = captureFile('/', { backend: 'new', status: 404, milliseconds: 1, headers: [], body: '' })
  await run('strangler', ['replay', capture, '--target', target.url, '--html', file])
  const { page } = await openPage(context, pathToFileURL(file).href, { offline: true })
  await textOf(page.locator('h2').first()).toBe('Requests that no route claims')
  await textOf(page.locator('.sides th')).toBe('recorded\nnew')
  await textOf(page.locator('main')).not.toContain('legacy')
})

test('a bad --html is refused before anything is sent', async () => {
  const [target, capture, folder] = [await startBackend('new'), captureFile('/'), scratchDir()]
  const before = readFileSync(capture, 'utf8')
  for (const [args, cause] of [
    [[join(folder, 'absent/a.html')], 'there is no folder'],
    [[folder], 'that is a folder'],
    [[join(capture, 'a.html')], 'not a directory|there is no folder'],
    [[capture], 'one of the files to read'],
    [[''], 'name a file'],
    [[join(folder, 'a.html'), '--dry-run'], 'cannot be used with'],
  ]) {
    const { code, stderr } = await run('strangler', ['replay', capture, '--target', target.url, '--html', ...args])
    expect([code, stderr]).toEqual([2, expect.stringMatching(`--html.*(${cause})`)])
  }
  expect([target.seen, readFileSync(capture, 'utf8'), existsSync(join(folder, 'a.html'))]).toEqual([[], before, false])
})
