// Sums vitest's JSON reports. A missing report, or a file that failed outside its tests, counts as one failure.
import { existsSync, readFileSync } from "node:fs"

let [passed, failed, skipped] = [0, 0, 0]
for (const path of process.argv.slice(2)) {
  if (!existsSync(path)) {
    console.log(`${path} was not written`)
    failed++
    continue
  }
  const { numFailedTests, numPassedTests, numTotalTests, testResults } = JSON.parse(readFileSync(path, "utf8"))
  const broken = testResults.filter(
    (file) => file.status === "failed" && file.assertionResults.every((test) => test.status !== "failed")
  )
  passed += numPassedTests
  failed += numFailedTests + broken.length
  skipped += numTotalTests - numPassedTests - numFailedTests
}
if (skipped > 0) console.log(`${skipped} tests were skipped, which CI does not allow`)
console.log(`${passed} passed, ${failed} failed`)
process.exitCode = skipped + failed > 0 ? 1 : 0
