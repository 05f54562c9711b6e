#!/usr/bin/env node
import { createProgram, runProgram } from '#service/command.js'
import { drainable } from '#service/drain.js'
import { listen } from '#service/listen.js'
import { createLogger } from '#service/logger.js'
import { stopOnSignal } from '#service/shutdown.js'
import { buildStub } from './app.js'
import { readStubSettings } from './settings.js'

const VARIABLES = `
Variables:
  LISTEN_ADDR    default 127.0.0.1:8000
  LATENCY        added to every answer, such as 50ms
  STALL_RATE     share of requests that wait STALL_TIME (default 5s) longer, such as 1%
  ERROR_RATE     share of requests answered with 500, such as 5%
  REQUIRE_LOGIN  true: /api/ answers 401 without the cookie from POST /login`

const program = createProgram('legacy-stub', 'Plays a PHP monolith, with its profiles in memory.')
program.addHelpText('after', VARIABLES).action(async () => {
  const settings = readStubSettings(process.env)
  const log = createLogger('legacy-stub', settings.LOG_LEVEL)
  let notReady: string | undefined
  const app = buildStub({ settings, random: Math.random, now: () => new Date(), whyNotReady: () => notReady })
  stopOnSignal({ retire: () => (notReady = 'stopping'), stop: drainable(app.server) }, settings, log)
  log.info({ address: await listen(app, settings.LISTEN_ADDR, 'LISTEN_ADDR') }, 'listening')
})
await runProgram(program)
