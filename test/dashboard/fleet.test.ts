import { hostname } from 'node:os'
import { expect, test } from 'vitest'
import { startMigration, startProxy, update } from '#test/proxy.js'
import { needsRedis, startRedis } from '#test/redis.js'
import { button, openPage, shownMode, textOf } from './browser.fixture.js'

test("one replica's page shows and steers the fleet, and says when Redis is at risk or away", async (context) => {
  needsRedis(context)
  const redis = await startRedis()
  await redis.call('CONFIG', 'SET', 'appendonly', 'no')
  const env = { STATE_URL: redis.url, MIGRATION_MODE: 'shadow' }
  const { proxy, legacy, fresh } = await startMigration(env)
  const other = await startProxy({ ...env, LEGACY_TARGET_URL: legacy.url, NEW_TARGET_URL: fresh.url })
  await update(other.url, 'ann')

  const { page } = await openPage(context, proxy.admin)
  await textOf(page.getByRole('banner')).toContain('fleet of 2 replicas')
  await textOf(page.getByRole('alert')).toMatch(/journal is at risk.*appendonly/is)
  await textOf(page.locator('main')).toContain(`the replica that answers, ${hostname()}`)
  await page.locator('summary').click()
  await textOf(page.locator('mark')).toBe('legacy\nnew')
  await button(page, 'full').click()
  await button(page, 'Move to full').click()
  await expect.poll(async () => (await update(other.url, 'ann')).text).toBe('new')

  await redis.stop()
  await textOf(page.getByRole('alert')).toContain('Redis is away')
  await button(page, '10%').click()
  await textOf(page.getByRole('dialog')).toContain('only this replica changes')
  await button(page, 'Cancel').click()
  await button(page, 'Roll back to shadow').click()
  await shownMode(page).toBe('shadow')
  await textOf(page.getByRole('status')).toContain('Redis')
  expect((await update(proxy.url, 'ann')).text).toBe('legacy')
})
