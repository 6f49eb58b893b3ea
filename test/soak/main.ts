// npm run soak -- [SEED]
import { Effect, Random } from "effect"
import { soak } from "./soak.ts"

const seed = process.argv[2] ?? String(Date.now())
console.log(`seed ${seed}`)

// A lost task leaves its caller waiting, and the run must then fail rather than hang.
setTimeout(() => {
  console.error("The soak did not end within 15 minutes: a task is lost, or something was left running")
  process.exit(1)
}, 900_000).unref()

for (const [kind, total, kills] of [
  ["threads", 1_000_000, 100],
  ["processes", 100_000, 40]
]) {
  const report = await Effect.runPromise(Random.withSeed(soak(kind, total, kills), seed))
  console.log(`${total.toLocaleString("en-US")} tasks on ${kind}`, report)
  if (Object.values(report.faults).some((count) => count > 0)) process.exitCode = 1
}
console.log(process.exitCode ? "FAILED" : "passed")
