import { z } from 'zod'
import { type Environment, delayFitsTimeout, readSettings, serviceVariables } from '#service/settings.js'
import { address, duration, flag, share } from '#service/values.js'

const variables = z.object({
  ...serviceVariables,
  LISTEN_ADDR: address.prefault('127.0.0.1:8000'),
  LATENCY: duration.prefault('0s'),
  STALL_RATE: share.prefault('0%'),
  STALL_TIME: duration.prefault('5s'),
  ERROR_RATE: share.prefault('0%'),
  REQUIRE_LOGIN: flag.prefault('false'),
})

export type Settings = z.output<typeof variables>

export function readStubSettings(environment: Environment): Settings {
  return readSettings(variables.check(delayFitsTimeout), environment)
}
