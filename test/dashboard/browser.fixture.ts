import { execFileSync } from 'node:child_process'
import { chromium } from 'playwright-core'
import { afterAll, expect, onTestFinished } from 'vitest'
import { needs } from '#test/system.js'

let browser
afterAll(async () => (await browser)?.close())

/** Opens `url` in a fresh profile. The test fails if the page throws, breaks its policy or asks another origin. */
export async function openPage(context, url, options = {}) {
  needs(context, { chromium: 'chromium' })
  browser ??= chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: ['--disable-gpu', '--disable-quic'],
  })
  const page = await (await browser).newPage(options)
  const [requests, faults] = [[], []]
  page.on('request', (request) => requests.push(request.url()))
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('console', (message) => /Content.Security.Policy|Trusted/.test(message.text()) && faults.push(message.text()))
  onTestFinished(async () => {
    await page.close()
    const home = url.startsWith('file:') ? url : `${new URL(url).origin}/`
    expect([faults, requests.filter((asked) => !asked.startsWith(home))]).toEqual([[], []])
  })
  await page.goto(url)
  return { page, requests }
}

/** Polls the text of what `locator` finds. */
export const textOf = (locator) => expect.poll(async () => (await locator.allInnerTexts()).join('\n'))

export const button = (page, name) => page.getByRole('button', { name, exact: true })

export const region = (page, name) => page.getByRole('region', { name, exact: true })

export const shownMode = (page) => textOf(page.locator('.track [aria-current] strong'))

export const json = (value) => (response) =>
  response.setHeader('content-type', 'application/json').end(JSON.stringify(value))
