import { loadTable } from '../config/routes-file.js'
import { readProxySettings } from '../config/settings.js'
import type { Settings } from '../config/settings.js'
import type { RouteTable } from '../routing/table.js'

/** The settings and table for a command that contacts no backend, and so can do without their URLs. */
export function loadOffline(overrides: { routes?: string; mode?: string }): { settings: Settings; table: RouteTable } {
  const { env } = process
  const settings = readProxySettings({
    ...env,
    LEGACY_TARGET_URL: env.LEGACY_TARGET_URL?.trim() || 'http://legacy',
    NEW_TARGET_URL: env.NEW_TARGET_URL?.trim() || 'http://new',
    ROUTES_FILE: overrides.routes ?? env.ROUTES_FILE,
    MIGRATION_MODE: overrides.mode ?? env.MIGRATION_MODE,
  })
  return { settings, table: loadTable(settings) }
}
