/**
 * Checks the checks. `npm run mutate -- [COUNT] [SEED] [NUMBER…]` makes that many wrong changes, chosen at random and
 * one at a time, in a copy of the project. It prints what noticed each, or that nothing did. Numbers pick among them.
 */
import { spawnSync } from "node:child_process"
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { basename, dirname, join, resolve } from "node:path"
import { Random } from "../simulation/random.ts"
import { allMutants } from "./mutants.ts"

const [count = 200, seed = 1, ...only] = process.argv.slice(2).map(Number)

/** The tests that are likeliest to notice, by a file's name or else its folder. All of `npm test` would take hours. */
const testsFor = {
  channel: ["channel", "pool/lookAhead", "pool/offers", "worker/reports"],
  parent: ["parent", "worker/deadlines", "worker/concurrency", "pool/lookAhead"],
  pool: ["model", "jdk", "pool", "executor", "parent/faults"],
  worker: ["worker", "parent", "pool/lookAhead"],
  "adaptive measurement transition": ["pool/adaptive"],
  "metrics monitor": ["pool/observability", "pool/adaptive.test"],
  "replay replaySpans forwardLogs forwardMetrics forwardSpans shorten": ["worker/reports", "pool/observability"],
  "launchers launchOptions output platformWorker": ["platform", "parent/faults"]
}

const checksFor = (file: string) => {
  const own = Object.keys(testsFor).find(
    (names) => names.split(" ").includes(basename(file, ".ts")) && names.includes(" ")
  )
  const tests = testsFor[own ?? basename(dirname(file))].map((path) => `test/${path}`)
  const vitest = ["node_modules/vitest/vitest.mjs", "run", "--bail=1", "--maxWorkers=1", "--testTimeout=30000"]
  return [
    ["simulation", ["test/simulation/main.ts", "1000", "--bail"]],
    ...tests.map((path) => [path, [...vitest, path]])
  ]
}

const copy = mkdtempSync(join(tmpdir(), "executor-mutants-"))
for (const path of ["src", "test", "dist", "package.json", "tsconfig.json", "vitest.config.ts"])
  cpSync(path, join(copy, path), { recursive: true, filter: (path) => !path.startsWith("test/matrix/") })
symlinkSync(resolve("node_modules"), join(copy, "node_modules"))

// The time limit is for a loop without an end.
const fails = (args) => spawnSync(process.execPath, args, { cwd: copy, timeout: 300_000, stdio: "ignore" }).status !== 0
/** The checks that have been seen to pass as well. */
const sound = new Set()

const random = new Random(seed)
const left = allMutants()
let [tried, noticed] = [0, 0]
console.log(`${count} of ${left.length} mutants`)
for (let number = 1; number <= count; number++) {
  const [{ end, file, start, text }] = left.splice(random.between(0, left.length - 1), 1)
  if (only.length > 0 && !only.includes(number)) continue
  const source = readFileSync(join(copy, file), "utf8")
  writeFileSync(join(copy, file), source.slice(0, start) + text + source.slice(end))
  const [by, args] = checksFor(file).find(([, args]) => fails(args)) ?? []
  writeFileSync(join(copy, file), source)
  if (by !== undefined && !sound.has(by) && fails(args)) throw new Error(`${by} fails without any mutant`)
  sound.add(by)
  const change = `${source.slice(start, end)} => ${text}`.replace(/\s+/g, " ").slice(0, 160)
  console.log(`${number}. ${by ?? "SURVIVED"}: ${file}:${source.slice(0, start).split("\n").length} ${change}`)
  tried++
  if (by !== undefined) noticed++
}
rmSync(copy, { recursive: true })
console.log(`${noticed} of ${tried} were noticed`)
