// npm run soak -- [SEED] [local | cluster]
import { Effect, Random } from "effect"
import { soakClusters } from "./cluster.ts"
import { soak } from "./soak.ts"

const [seed = String(Date.now()), part] = process.argv.slice(2)
console.log(`seed ${seed}`)

// A lost task leaves its caller waiting, and the run must then fail rather than hang.
setTimeout(() => {
  console.error("The soak did not end within 30 minutes: a task is lost, or something was left running")
  process.exit(1)
}, 1_800_000).unref()

const localRuns = [
  ["threads", 7_000_000, 100, 1],
  ["threads", 2_500_000, 60, 4],
  ["processes", 400_000, 40, 1],
  ["processes", 100_000, 20, 4]
]
for (const [kind, total, kills, concurrency] of part === "cluster" ? [] : localRuns) {
  const report = await Effect.runPromise(Random.withSeed(soak(kind, total, kills, concurrency), seed))
  console.log(`${total.toLocaleString("en-US")} tasks on ${kind}, ${concurrency} at once on each`, report)
  if (Object.values(report.faults).some((count) => count > 0)) process.exitCode = 1
}
// Last, since it removes the process's exit hooks.
if (part !== "local" && !(await soakClusters(seed))) process.exitCode = 1
console.log(process.exitCode ? "FAILED" : "passed")
