import { describe, expect, it } from "@effect/vitest"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { root } from "../support/programs.ts"

// A released export can never be taken back: add to these lists with care, and remove nothing.
const pinned = {
  index:
    "ExecutionError Executor InvalidOptionsError RejectedError RejectionPolicy Task TaskHandle TaskSet WorkQueue Workers",
  BullMQ: "Node handOff node result workers | Connection HandOffOptions Health Node NodeOptions Options WorkersOptions",
  Executor:
    "Executor Service cached currentWorker fixed layer layerConfig make map mapExit scheduled single | Any Changes ConfigField " +
    "ConfigOptions Event Executor Hooks MapOptions Mistake Options PeriodicOptions PoolError Preset Runnable ServiceClass " +
    "State Stats Streamable SubmitOptions TaskInfo TaskOutcome Unstarted Work WorkerInfo",
  RejectionPolicy:
    "abort callerRuns discard discardOldest fail fallback forward grow make wait | Outcome Rejection RejectionPolicy",
  Task: "attempt isCancelled make stream | Any Call Mistake Schemas Services StreamCall Task",
  TaskHandle: "| TaskHandle",
  TaskSet: "fromModule layerRunner make | ModuleSet Options TaskSet TasksOf",
  WorkQueue: "bounded deque dropping fair handoff lifo make priority sliding unbounded | Entry Options Store WorkQueue",
  Workers:
    "fibers platform processes threads | DataArguments LaunchOptions Options OutputReader PlatformOptions ResourceLimits Spawn SpawnSettings Workers",
  errors: "ExecutionError InvalidOptionsError RejectedError",
  esbuild: "default",
  vite: "default",
  webpack: "default",
  worker: "abortSignal isCancelled onClose serve transfer workerData"
}

const sourceOf = (path) => readFileSync(join(root, "src", path), "utf8")
const isDocumented = (source, name) =>
  new RegExp(
    `\\*/\\nexport ${name === "default" ? "" : "(const|class|interface|type|declare namespace) "}${name}\\b`
  ).test(source)

describe("the exports", () => {
  it("are these modules", () => {
    const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
    const modules = Object.keys(pinned).map((name) => (name === "index" ? "." : `./${name}`))
    expect(Object.keys(exports).sort()).toEqual([...modules, "./package.json"].sort())
  })

  it.each([
    ["Executor", "Executor"],
    ["Executor", "Any"],
    ["TaskHandle", "TaskHandle"]
  ])("have a doc comment on every member of %s.%s", (module, name) => {
    const [body] = new RegExp(`^export interface ${name}\\b.*?^}`, "ms").exec(sourceOf(`${module}.ts`))
    const members = [...body.matchAll(/^(.*)\n  (?:readonly )?(\w+)[<(:]/gm)]
    expect(members.length).toBeGreaterThan(8)
    expect(members.filter(([, before]) => !before.endsWith("*/")).map(([, , member]) => member)).toEqual([])
  })

  it.each(Object.entries(pinned))(
    "of %s are these values and types, each with a doc comment",
    async (module, expected) => {
      const source = sourceOf(`${module}.ts`)
      const values = Object.keys(await import(`../../src/${module}.ts`)).sort()
      const declared = [...source.matchAll(/^export (?:interface|type|declare namespace) (?:(\w+)|\{([^}]*)\})/gm)]
      const types = [...new Set(declared.flatMap(([, one, list]) => one ?? list.match(/\w+/g)))].sort()
      expect([...values, ...(types.length > 0 ? ["|", ...types] : [])].join(" ")).toBe(expected)

      const sources = [source, ...[...source.matchAll(/^export .* from "(.*)"/gm)].map(([, path]) => sourceOf(path))]
      const isModule = (name) => module === "index" && name in pinned && sourceOf(`${name}.ts`).startsWith("/**")
      expect(
        [...values, ...types].filter((name) => !isModule(name) && !sources.some((text) => isDocumented(text, name)))
      ).toEqual([])
    }
  )
})
