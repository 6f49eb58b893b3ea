import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { mkdirSync, rmSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { join } from "node:path"
import { inspect } from "node:util"
import { Task, TaskSet } from "../../src/index.ts"
import { whyNotInSet, taskSetOf } from "../../src/internal/task/checks.ts"
import { root, run, scratch } from "../support/programs.ts"
import { defectOf, failureOf, patient, remote, scenario, threads } from "../support/scenario.ts"
import { own } from "./fixtures/moreSets.ts"
import production, * as sets from "./fixtures/sets.ts"
import { fixture } from "./fixtures/index.ts"

const { Db, which } = sets
const directory = scratch("executor-identity-")

const runOn = ({ poolFor }, set, options?) =>
  Effect.scoped(Effect.flatMap(poolFor(set, options), (pool) => pool.run(which())))

const refusalOf = (world, set, options?) =>
  Effect.map(failureOf(runOn(world, set, options)), ({ message, reason }) => `${reason._tag}: ${message}`)

describe("a worker runs the very set that it was given", () => {
  scenario.live("of two in one module", remote, function* (world) {
    expect(yield* runOn(world, sets.fake)).toBe("fake")
  })

  const cases = {
    "that is the default": [production, "production"],
    "of those that a loop made, by its id": [sets.regions[1], "west"],
    "that is not exported": [sets.reveal(), "hidden"],
    "among those of a module that it imports": [own, "own"],
    "that was made again from the same parts": [sets.agreeable(), "plain"]
  }
  for (const [name, [set, db]] of Object.entries(cases)) {
    scenario.live(name, threads, function* (world) {
      expect(yield* runOn(world, set)).toBe(db)
    })
  }

  it("from a module that has been evaluated twice, and from a minified bundle", async () => {
    const { buildSync } = createRequire(import.meta.url)("esbuild")
    const bundle = join(root, `build/identity-${process.pid}.cjs`)
    const define = { "import.meta.url": "__filename" }
    const external = ["effect", "@effect/*", "../../../src/*"]
    const options = { bundle: true, minify: true, format: "cjs", platform: "node", define, external, outfile: bundle }
    const [{ text }] = buildSync({ ...options, entryPoints: [fixture("sets.ts").pathname], write: false }).outputFiles
    mkdirSync(join(root, "build"), { recursive: true })
    writeFileSync(bundle, text.replaceAll("../../../src/", "../src/"))
    const main = join(directory, "main.cjs")
    writeFileSync(
      main,
      `const require2 = require("node:module").createRequire(process.argv[2])
      const [Effect, { Executor, Workers }] = [require2("effect/Effect"), require2("../src/index.ts")]
      const first = require2(process.argv[2])
      const reload = () => (delete require2.cache[process.argv[2]], require2(process.argv[2]))
      const ask = (set) => Effect.flatMap(Executor.make({ coreSize: 1, workers: Workers.threads(set) }), (pool) => pool.run(first.which()))
      setImmediate(() => {
        const second = reload()
        Effect.runPromise(Effect.scoped(Effect.forEach([second.default, second.regions[1]], ask))).then((dbs) => console.log(String(dbs)))
      })`
    )
    expect(await run([main, bundle]).finally(() => rmSync(bundle))).toBe("production,west")
  })
})

describe("a worker refuses to stand in", () => {
  scenario.live("for a set that a factory made later", threads, function* (world) {
    expect(yield* refusalOf(world, sets.setOf("late"))).toMatch(/^WorkerStartFailed: .*does not make the TaskSet/)
  })

  scenario.live("for a set that only its position would pick", threads, function* (world) {
    for (const env of [{}, { REGIONS: "east" }, { REGIONS: "west,east" }])
      expect(yield* refusalOf(world, sets.unnamed[1], { env })).toMatch(/^WorkerStartFailed: .*Give each an id/)
    expect(yield* refusalOf(world, sets.reveal(), { env: { STALE: "sites" } })).toContain("Give each an id")
  })

  scenario.live("for an id that it does not make, wherever it makes the others", threads, function* (world) {
    expect(yield* refusalOf(world, sets.regions[1], { env: { REGIONS: "east" } })).toContain(`with the id "west"`)
    expect(yield* runOn(world, sets.regions[1], { env: { REGIONS: "west,east" } })).toBe("west")
  })

  scenario.live("for a set of some of its tasks", threads, function* (world) {
    const pool = yield* world.poolFor(TaskSet.make(production.url, [sets.yes], { layer: Layer.succeed(Db, "") }))
    expect((yield* failureOf(pool.run(sets.yes()))).message).toContain("does not make the TaskSet")
  })

  for (const [what, named] of [
    ["success", "for which."],
    ["data", "for the start-up data."]
  ]) {
    scenario.live(`when its build has another Schema for ${what}`, threads, function* (world) {
      expect(yield* refusalOf(world, production, { env: { STALE: what } })).toContain(
        `${named} Is the build out of date?`
      )
    })
  }
})

describe("a call", () => {
  scenario.live("to another task of the same name is refused", threads, function* ({ poolFor }) {
    const pool = yield* poolFor(sets.agrees, patient)
    const run = Effect.fnUntraced(function* () {
      return "impostor"
    })
    for (const task of [sets.no, sets.answering("maybe"), Task.make("which", { success: Schema.String, run })])
      expect((yield* defectOf(pool.run(task()))).message).toContain("is not the task of that name")
  })

  scenario.live("to the same task from a second copy of its module runs", threads, function* ({ poolFor }) {
    const copy = yield* Effect.promise(() => import("./fixtures/sets.ts?copy"))
    expect(copy.yes).not.toBe(sets.yes)
    const pool = yield* poolFor(sets.agrees, patient)
    expect(yield* pool.run(copy.yes())).toBe("yes")
    expect((yield* defectOf(pool.run(copy.no()))).message).toContain("is not the task of that name")
  })

  it("to a copy of a task is accepted by its text or, if a wrapper hides that, by its file's name", () => {
    const load = (folder, name, run) => {
      mkdirSync(join(directory, folder), { recursive: true })
      writeFileSync(join(directory, folder, name), `module.exports = (Task, Effect) => Task.make("a", { run: ${run} })`)
      return createRequire(import.meta.url)(join(directory, folder, name))(Task, Effect)
    }
    const isAccepted = (run, [folder, name, otherRun = run]) => {
      const [own, other] = [
        [`own ${run.length}`, "tasks.cjs", run],
        [folder, name, otherRun]
      ].map((file) => load(...file))
      return whyNotInSet(taskSetOf(TaskSet.make(import.meta.url, [own])), "threads")(other(), false) === undefined
    }
    const [bare, wrapped] = ["() => Effect.void", "Effect.fnUntraced(function* () {})"]
    expect([isAccepted(bare, ["1", "copy.cjs"]), isAccepted(wrapped, ["2", "tasks.cjs"])]).toEqual([true, true])
    expect(isAccepted(bare, ["3", "tasks.cjs", "() => Effect.never"])).toBe(false)
    expect(isAccepted(wrapped, ["4", "other.cjs", "Effect.fnUntraced(function* () { yield* Effect.never })"])).toBe(
      false
    )
  })

  it("prints as its name, without its payload", () => {
    const call = Task.make("login", { payload: Schema.String, run: () => Effect.void })("hunter2")
    expect([String(call), inspect(call), JSON.stringify(call)]).toEqual([
      "Task.Call(login)",
      "Task.Call(login)",
      `{"_id":"Task.Call","name":"login"}`
    ])
  })
})
