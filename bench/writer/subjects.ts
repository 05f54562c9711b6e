import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { type Cluster, startCluster } from '../../test/support/cassandra-node.js'
import { Pinned, SCRATCH, SUBJECT_CORE, freePort } from '../rig/process.js'
import type { Subject } from '../rig/strangler.js'
import { type Load, wrk } from '../rig/wrk.js'

export const beside = (path: string): string => fileURLToPath(new URL(path, import.meta.url))
export const WRITER = beside('../../apps/profile-writer/src/cli/main.js')

const REPORT_USAGE = `data:text/javascript,process.on('exit',()=>console.log('USAGE',JSON.stringify(process.resourceUsage())))`

export interface Run {
  readonly seconds: number
  readonly cpuMicroseconds: number
  readonly peakMegabytes: number
}

/** Runs a script to its end, on one core. It must exit 0. */
export async function runScript(args: string[], env: Cluster['env']): Promise<Run> {
  const start = performance.now()
  const command = ['-c', String(SUBJECT_CORE), process.execPath, '--import', REPORT_USAGE, ...args]
  // A child's peak memory begins at that of its parent, so a small shell forks it.
  const { stdout } = await promisify(execFile)('sh', ['-c', 'taskset "$@"; exit $?', 'sh', ...command], {
    cwd: SCRATCH,
    env: { PATH: process.env.PATH, ...env },
  })
  const usage = JSON.parse(stdout.split('USAGE ')[1]!) as NodeJS.ResourceUsage
  return {
    seconds: (performance.now() - start) / 1000,
    cpuMicroseconds: usage.userCPUTime + usage.systemCPUTime,
    peakMegabytes: (usage.maxRSS * 1024) / 1e6,
  }
}

export async function startServer(args: string[], env: Record<string, string>): Promise<Subject> {
  const port = await freePort()
  const pinned = new Pinned(SUBJECT_CORE, [process.execPath, ...args], { ...env, LISTEN_ADDR: `127.0.0.1:${port}` })
  return { process: await pinned.listening(port), port }
}

export function sendUpdates({ port }: Subject, seconds: number, connections = 64): Promise<Load> {
  return wrk(port, seconds, connections, '/api/v2/profile/update')
}

export async function onCluster(size: number, measure: (cluster: Cluster) => Promise<void>): Promise<void> {
  // Three JIT compilers at full stretch would take both cores for minutes.
  const cluster = await startCluster({ size, fullSpeed: size === 1 })
  try {
    await runScript([WRITER, 'migrate'], cluster.env)
    await measure(cluster)
  } finally {
    await cluster.stop()
  }
}
