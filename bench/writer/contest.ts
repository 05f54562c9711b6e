import { median, printTable } from '../rig/figures.js'

export interface Lap {
  readonly count: number
  readonly seconds: number
  readonly cpuMicroseconds: number
}

export interface Contest {
  readonly title: string
  readonly warmUps: number
  readonly rounds: number
  /** The first is the yardstick. */
  readonly entrants: Readonly<Record<string, () => Promise<Lap>>>
}

/** Entrants take turns, so that a ratio compares laps that ran next to each other. */
export async function runContest({ title, warmUps, rounds, entrants }: Contest): Promise<void> {
  const laps = Object.entries(entrants).map(([name, run]) => ({
    name,
    run,
    rates: [] as number[],
    cpu: [] as number[],
  }))
  for (let round = -warmUps; round < rounds; round++) {
    for (const { run, rates, cpu } of round % 2 ? laps.toReversed() : laps) {
      const { count, seconds, cpuMicroseconds } = await run()
      if (round < 0) continue
      rates.push(count / seconds)
      cpu.push(cpuMicroseconds / count)
    }
  }
  const rows = laps.map(({ name, rates, cpu }) => {
    const ratios = rates.map((rate, round) => rate / laps[0]!.rates[round]!)
    return {
      subject: name,
      'a second': Math.round(median(rates)),
      ratio: median(ratios).toFixed(2),
      'its range': `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`,
      'own CPU each, µs': Math.round(median(cpu)),
    }
  })
  printTable(`${title}: medians of ${rounds} rounds`, rows)
}
