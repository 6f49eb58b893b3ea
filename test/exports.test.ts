import { describe, expect, it } from "@effect/vitest"
import { globSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { root } from "./support/programs.ts"

// A released export can never be taken back: add to these lists with care, and remove nothing.
const pinned = {
  index:
    "ExecutionError Executor InvalidOptionsError RejectedError RejectionPolicy Task TaskHandle TaskSet WorkQueue Workers",
  BullMQ: "node workers | Connection NodeOptions Options WorkersOptions",
  Executor:
    "Executor Service cached currentWorker fixed layer layerConfig make scheduled single | Changes ConfigOptions Event Executor Hooks " +
    "Options PeriodicOptions Preset ServiceClass Stats SubmitOptions TaskInfo Work WorkerInfo",
  RejectionPolicy:
    "abort callerRuns discard discardOldest fail fallback forward grow make wait | Outcome Rejection RejectionPolicy",
  Task: "attempt isCancelled make stream | Any Call Schemas StreamCall Task",
  TaskHandle: "| TaskHandle",
  TaskSet: "make | Options TaskSet",
  WorkQueue: "bounded deque dropping fair handoff lifo make priority sliding unbounded | Entry Options Store WorkQueue",
  Workers: "fibers processes threads | Options Spawn Workers"
}

const sourceOf = (path) => readFileSync(join(root, "src", path), "utf8")
const isDocumented = (source, name) => new RegExp(`\\*/\\nexport (const|class|interface|type) ${name}\\b`).test(source)

describe("the exports", () => {
  it("are these modules", () => {
    const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
    expect(Object.keys(exports).sort()).toEqual([
      ".",
      ...Object.keys(pinned)
        .slice(1)
        .map((name) => `./${name}`),
      "./package.json"
    ])
  })

  it.each(Object.entries(pinned))(
    "of %s are these values and types, each with a doc comment",
    async (module, expected) => {
      const source = sourceOf(`${module}.ts`)
      const values = Object.keys(await import(`../src/${module}.ts`)).sort()
      const types = [...source.matchAll(/^export (?:interface|type) (?:(\w+)|\{([^}]*)\})/gm)]
        .flatMap(([, one, list]) => one ?? list.match(/\w+/g))
        .sort()
      expect([...values, ...(types.length > 0 ? ["|", ...types] : [])].join(" ")).toBe(expected)

      const sources = [source, ...[...source.matchAll(/^export .* from "(.*)"/gm)].map(([, path]) => sourceOf(path))]
      const isModule = (name) => module === "index" && name in pinned && sourceOf(`${name}.ts`).startsWith("/**")
      expect(
        [...values, ...types].filter((name) => !isModule(name) && !sources.some((text) => isDocumented(text, name)))
      ).toEqual([])
    }
  )

  it("never load Effect's barrel, which would slow every worker's start", () => {
    const importsBarrel = (path) => /^import .* from "(effect|@effect\/platform-node)"/m.test(sourceOf(path))
    expect(globSync("**/*.ts", { cwd: join(root, "src") }).filter(importsBarrel)).toEqual([])
  })

  it("stand on a pool that knows nothing of threads", () => {
    const knowsThreads = (path) =>
      /from "(node:|\.\.\/(remote|cluster)\/|\.\.\/workers\/(?!backend|spawn))/.test(sourceOf(path))
    expect(globSync("internal/pool/*.ts", { cwd: join(root, "src") }).filter(knowsThreads)).toEqual([])
  })
})
