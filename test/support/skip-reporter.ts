/** Names every skipped test with its reason, and fails the run for it in CI. Ends with the plain totals. */
export default class SkipReporter {
  onTestRunEnd(modules) {
    const tests = modules.flatMap((module) => [...module.children.allTests()])
    const inState = (state) => tests.filter((test) => test.result().state === state)
    const skipped = inState('skipped')
    for (const test of skipped) console.error(`SKIPPED: ${test.fullName}: ${test.result().note ?? 'no reason given'}`)
    if (skipped.length > 0 && process.env.CI) {
      console.error('A skipped test is a failure in CI.')
      process.exitCode = 1
    }
    console.log(`${inState('passed').length} passed, ${inState('failed').length} failed, ${skipped.length} skipped`)
  }
}
