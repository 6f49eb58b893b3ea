/**
 * What the plugin's tree-shaken entry does for the start and the memory of an Effect worker:
 * `npm run bench:bundled`. Each figure is from a process of its own.
 */
import effectExecutor from "effect-executor/esbuild"
import { build } from "esbuild"
import { mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { fill } from "./docs.ts"
import { inOwnProcess, table, withSpread } from "./report.ts"

const [workers, runs] = [8, 3]

interface Cost {
  readonly cpuMillis: number
  readonly megabytes: number
}

const imports = {
  barrels: `import { Effect, Schema } from "effect"
    import { Task, TaskSet } from "effect-executor"`,
  modules: `import * as Effect from "effect/Effect"
    import * as Schema from "effect/Schema"
    import * as Task from "effect-executor/Task"
    import * as TaskSet from "effect-executor/TaskSet"`
}

/** The task ends once every worker has one, so the first to start cannot answer for the rest. */
const tasks = `
  export const meet = Task.make("meet", {
    payload: Schema.Struct({ arrived: Schema.Unknown, of: Schema.Int }),
    run: ({ arrived, of }) => Effect.sync(() => {
      Atomics.add(arrived, 0, 1)
      Atomics.notify(arrived, 0)
      for (let count; (count = Atomics.load(arrived, 0)) < of; ) Atomics.wait(arrived, 0, count)
    })
  })
  export default TaskSet.make(import.meta.url, [meet])`

const main = `
  import { Effect } from "effect"
  import { Executor, Workers } from "effect-executor"
  import tasks, { meet } from "./tasks.js"

  await Effect.runPromise(Effect.scoped(Effect.gen(function* () {
    const pool = yield* Executor.make({ coreSize: ${workers}, workers: Workers.threads(tasks, { lookAhead: false }) })
    const call = meet({ arrived: new Int32Array(new SharedArrayBuffer(4)), of: ${workers} })
    gc()
    const [cpuBefore, rssBefore] = [process.cpuUsage(), process.memoryUsage.rss()]
    yield* Effect.replicateEffect(pool.run(call), ${workers}, { concurrency: "unbounded" })
    const { system, user } = process.cpuUsage(cpuBefore)
    console.log(JSON.stringify({
      cpuMillis: (system + user) / 1000 / ${workers},
      megabytes: (process.memoryUsage.rss() - rssBefore) / 2 ** 20 / ${workers}
    }))
  })))`

/** Writes the program, bundles it or not, and gives its path from this script. */
const prepare = async (style: keyof typeof imports, isBundled: boolean): Promise<string> => {
  const folder = join(import.meta.dirname, "bundled", style)
  mkdirSync(folder, { recursive: true })
  writeFileSync(join(folder, "tasks.js"), imports[style] + tasks)
  writeFileSync(join(folder, "main.js"), main)
  if (!isBundled) return `bundled/${style}/main.js`
  await build({
    entryPoints: [join(folder, "main.js")],
    outdir: join(folder, "dist"),
    bundle: true,
    minify: true,
    platform: "node",
    format: "esm",
    // Not the checkout's own, whose paths lead to the source.
    tsconfigRaw: {},
    plugins: [effectExecutor()]
  })
  return `bundled/${style}/dist/main.js`
}

const programs = new Map([
  ["From `effect`", await prepare("barrels", false)],
  ["From `effect/Effect`", await prepare("modules", false)],
  ["From `effect`, bundled", await prepare("barrels", true)],
  ["From `effect/Effect`, bundled", await prepare("modules", true)]
])

// The programs take turns, and the first round only fills Node's compile cache.
const [, ...rounds] = Array.from({ length: runs + 1 }, () =>
  [...programs.values()].map((path) => inOwnProcess<Cost>(path))
)

const lines = [...programs.keys()].map((name, i) => [
  name,
  ...(["cpuMillis", "megabytes"] as const).map((field) => withSpread(rounds.map((costs) => costs[i][field])))
])
const report = table(["Imports", "CPU time to start, ms", "Memory, MB"], lines)
console.log(report)
if (process.argv.includes("--publish")) fill({ bundled: report })
