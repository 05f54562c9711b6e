let waiting: (() => void)[] = []

/**
 * Runs `step` once this turn of the event loop has read all that it can. Doing a turn's steps back to back keeps
 * their code in the CPU's caches and wakes their readers once. A lone request waits for nothing.
 */
export function inNextBatch(step: () => void): void {
  if (waiting.push(step) === 1) setImmediate(runAll)
}

function runAll(): void {
  const steps = waiting
  waiting = []
  for (const step of steps) step()
}
