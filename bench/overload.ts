/**
 * `npm run bench:overload -- [shedding] [adaptive] [cores] [--publish]` runs the named benchmarks, or all three.
 * `--publish` writes their figures into the docs.
 */
import { spawnSync } from "node:child_process"
import { parseArgs } from "node:util"
import { compareSizes, settleOnCores } from "./adaptive.ts"
import { scriptPath } from "./report.ts"

const names = ["shedding", "adaptive", "cores"]
const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { publish: { type: "boolean", default: false } }
})
if (positionals.some((name) => !names.includes(name))) {
  console.error(`The benchmarks are ${names.join(", ")}`)
  process.exit(2)
}
const chosen = positionals.length > 0 ? positionals : names

if (chosen.includes("shedding")) {
  const script = scriptPath("shedding.js")
  const flags = values.publish ? ["--publish"] : []
  if (spawnSync(process.execPath, [script, ...flags], { stdio: "inherit" }).status !== 0) process.exitCode = 1
}
if (chosen.includes("adaptive")) await compareSizes(values.publish)
if (chosen.includes("cores")) settleOnCores(values.publish)
