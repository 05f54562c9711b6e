import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { SCRATCH } from './process.js'

const REPORT_USAGE = `data:text/javascript,process.on('exit',()=>console.log('USAGE',JSON.stringify(process.resourceUsage())))`

export interface Run {
  readonly output: string
  readonly seconds: number
  readonly cpuMicroseconds: number
  readonly peakMegabytes: number
}

/** Runs a Node script to its end, on one core. It must exit 0. */
export async function runScript(core: number, args: string[], variables: Record<string, string> = {}): Promise<Run> {
  const start = performance.now()
  const command = ['-c', String(core), process.execPath, '--import', REPORT_USAGE, ...args]
  // A child's peak memory begins at that of its parent, so a small shell forks it.
  const { stdout } = await promisify(execFile)('sh', ['-c', 'taskset "$@"; exit $?', 'sh', ...command], {
    cwd: SCRATCH,
    env: { PATH: process.env.PATH, ...variables },
  })
  const at = stdout.lastIndexOf('USAGE ')
  const usage = JSON.parse(stdout.slice(at + 'USAGE '.length)) as NodeJS.ResourceUsage
  return {
    output: stdout.slice(0, at),
    seconds: (performance.now() - start) / 1000,
    cpuMicroseconds: usage.userCPUTime + usage.systemCPUTime,
    peakMegabytes: (usage.maxRSS * 1024) / 1e6,
  }
}
