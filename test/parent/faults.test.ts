import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { execFileSync, spawnSync } from "node:child_process"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { Task, TaskSet, WorkQueue } from "../../src/index.ts"
import addonTasks, { isLoaded } from "../fixtures/addon.ts"
import tasks, { double, Unreadable, whoAmI } from "../fixtures/tasks.ts"
import { insideOf } from "../../src/internal/executor/inside.ts"
import {
  defectOf,
  doing,
  everywhere,
  outcome,
  outcomes,
  reasonOf,
  remote,
  scenario,
  threads,
  until,
  untilStats
} from "../support/scenario.ts"

const fixture = (name) => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url))

describe("a task's failure", () => {
  scenario("arrives with its class, fields, cause and stack", everywhere, function* ({ pool }) {
    const error = yield* (yield* pool()).run(doing("fail")).pipe(Effect.catchTag("Unreadable", Effect.succeed))
    expect(error).toBeInstanceOf(Unreadable)
    expect(error).toMatchObject({
      path: "a.txt",
      code: 13,
      cause: new RangeError("inner"),
      stack: expect.stringContaining("failingPlace")
    })
  })

  scenario("stays distinct from a defect and from interruption", everywhere, function* ({ pool }) {
    const executor = yield* pool()
    const defect = yield* defectOf(executor.run(doing("die")))
    expect(defect).toBeInstanceOf(TypeError)
    expect(defect).toMatchObject({
      message: "boom",
      code: "E_BOOM",
      cause: "why",
      stack: expect.stringContaining("dyingPlace")
    })
    expect(yield* defectOf(executor.run(doing("throwNonError")))).toEqual({ status: 418 })
    expect(yield* outcome(executor.run(doing("interrupt")))).toBe("interrupted")
    expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
  })

  scenario("that its Schema does not declare is a Codec error that carries it", remote, function* ({ pool }) {
    expect(yield* reasonOf((yield* pool()).run(doing("failUndeclared")))).toMatchObject({
      _tag: "Codec",
      direction: "error",
      cause: { message: "not in the Schema" }
    })
  })
})

describe("a worker that dies", () => {
  const deaths = [
    ["exit", 0, remote, { code: 0 }],
    ["exit", 3, remote, { code: 3 }],
    ["throwLater", undefined, remote, { cause: { message: "uncaught in a callback" } }],
    ["signal", "SIGKILL", ["processes"], { signal: "SIGKILL" }],
    ["exhaustHeap", undefined, ["threads"], { cause: { code: "ERR_WORKER_OUT_OF_MEMORY" } }],
    ["exhaustHeap", undefined, ["processes"], { signal: "SIGABRT" }]
  ]
  for (const [what, argument, kinds, reason] of deaths) {
    const how = argument === undefined ? what : `${what} ${argument}`
    scenario(`by ${how} fails only its started task, and is replaced`, kinds, function* ({ journal, pool }) {
      const executor = yield* pool({}, { resourceLimits: { maxOldGenerationSizeMb: 64 } })
      const works = [
        doing("nothing", 0, "before"),
        doing(what, argument, "fatal"),
        doing("nothing", 0, "after"),
        whoAmI()
      ]
      const [before, fatal, after, last] = yield* Effect.forEach(works, (work) => executor.submit(work))
      expect(yield* reasonOf(fatal.join)).toMatchObject({ _tag: "WorkerDied", ...reason })
      expect(yield* outcomes([before, after, last])).toMatchObject([undefined, undefined, { name: "executor-2" }])
      expect(journal()).toEqual(["build executor-1", "before", "fatal", "build executor-2", "after"])
    })
  }

  scenario(
    "while idle fails nobody, even a task that was already on its way to it",
    remote,
    function* ({ killUnheard, logs, pool }) {
      const executor = yield* pool()
      yield* Effect.andThen(executor.run(whoAmI()), killUnheard)
      expect((yield* executor.run(whoAmI())).name).toBe("executor-2")
      yield* executor.run(doing("exitAfterResult"))
      yield* until(() => logs.length === 2)
      expect(logs[1].text).toContain("worker executor-2 died: it exited with code 7")
      yield* untilStats(executor, { poolSize: 1, failed: 0 })
    }
  )

  scenario("after it has done some work does not count as a failed start", threads, function* ({ children, pool }) {
    const executor = yield* pool()
    yield* executor.run(doing("exitAfterResult"))
    const [first] = children
    yield* until(() => children.size > 0 && !children.has(first))
    expect(insideOf(executor).starts().lastFailure).toBeUndefined()
  })

  scenario("each time before its first task does not keep that task for ever", remote, function* ({ pool }) {
    const executor = yield* pool({ isBroken: true }, { data: { crashWhenReady: true } })
    expect(yield* outcome(executor.run(double(1)))).toBe("WorkerDied")
  })
})

describe("a worker that cannot start", () => {
  const modules = [
    ["missing.ts", { code: "ERR_MODULE_NOT_FOUND" }],
    ["throws.ts", { message: "cannot load the model", code: "E_MODEL" }],
    ["exits.ts", { message: "it exited with code 0 before it was ready" }],
    ["empty.ts", { message: expect.stringContaining("exports no TaskSet") }],
    ["spins.ts", { message: expect.stringContaining("startTimeout") }]
  ]
  for (const [name, cause] of modules) {
    scenario(`from ${name} gives every caller the cause and the path`, remote, function* ({ pool, workers }) {
      const module = fixture(`broken/${name}`)
      const options = { startTimeout: name === "spins.ts" ? 300 : undefined, cancelGrace: 50 }
      const executor = yield* pool({
        isBroken: true,
        coreSize: 2,
        workers: workers(options, TaskSet.make(module, [double]))
      })
      const errors = yield* Effect.forEach(Array.from({ length: 50 }), () => Effect.flip(executor.run(double(1))), {
        concurrency: 50
      })
      for (const error of errors) {
        expect(error).toMatchObject({
          message: expect.stringContaining(module),
          reason: { _tag: "WorkerStartFailed", module, cause }
        })
      }
    })
  }

  scenario(
    "because its layer fails gives that error, and is tried again less and less often",
    everywhere,
    function* ({ pool }) {
      const executor = yield* pool({ isBroken: true }, { data: { onBuild: "fail" } })
      const start = performance.now()
      for (let i = 0; i < 5; i++) {
        expect(yield* reasonOf(executor.run(double(1)))).toMatchObject({
          _tag: "WorkerStartFailed",
          cause: { _tag: "Unreadable", path: "model.bin" }
        })
      }
      // The four waits between five tries, less a little for timers that fire early.
      expect(performance.now() - start).toBeGreaterThan(50 + 100 + 200 + 400 - 20)
    }
  )

  scenario("because its layer hangs is given up on at startTimeout", remote, function* ({ pool }) {
    const executor = yield* pool({ isBroken: true }, { startTimeout: 500, data: { onBuild: "hang" } })
    expect(yield* outcome(executor.run(double(1)))).toBe("WorkerStartFailed")
  })

  scenario("just once costs one task, and the pool heals", everywhere, function* ({ directory, pool }) {
    const failOnce = join(directory, "fail-once")
    writeFileSync(failOnce, "")
    const executor = yield* pool({}, { data: { failOnce } })
    const handles = yield* Effect.forEach([1, 2, 3], (n) => executor.submit(double(n)))
    expect(yield* outcomes(handles)).toEqual(["WorkerStartFailed", 4, 6])
  })

  scenario(
    "because its module is out of date says so, and a task outside the set is a defect",
    remote,
    function* ({ pool, workers }) {
      const extra = Task.make("extra", { run: () => Effect.void })
      const executor = yield* pool({ isBroken: true, workers: workers({}, TaskSet.make(tasks.url, [extra])) })
      expect((yield* Effect.flip(executor.run(extra()))).message).toContain("its TaskSet lacks extra")
      expect((yield* defectOf(executor.run(double(1)))).message).toContain(
        "has no task 'double'. Add it to the TaskSet"
      )
    }
  )

  // It builds a real addon, so it needs a C++ compiler; .ci/run sees to that.
  const kinds = process.platform === "linux" && spawnSync("c++", ["--version"]).status === 0 ? remote : []
  scenario(
    "with a native addon gives the load error on threads, and works on processes",
    kinds,
    function* ({ directory, kind, pool, workers }) {
      const ADDON = join(directory, "addon.node")
      execFileSync("c++", [
        "-shared",
        "-fPIC",
        `-DNODE_ABI=${process.versions.modules}`,
        "-o",
        ADDON,
        fixture("addon.cc")
      ])
      const load = Effect.flatMap(
        pool({ isBroken: true, workers: workers({ env: { ADDON } }, addonTasks) }),
        (executor) => executor.run(isLoaded())
      )
      // Such an addon registers with whichever thread loads it first, and with no other.
      expect(yield* load).toBe(true)
      if (kind === "processes") expect(yield* load).toBe(true)
      else
        expect(yield* reasonOf(load)).toMatchObject({ _tag: "WorkerStartFailed", cause: { code: "ERR_DLOPEN_FAILED" } })
    }
  )
})

describe("a worker's surroundings", () => {
  scenario("have the env and execArgv it was given, and its factory's", remote, function* ({ pool }) {
    const spawn = ({ id }) => ({ env: { SHARD: String(id) } })
    const executor = yield* pool({}, { env: { MODE: "fast", HOME: undefined }, execArgv: ["--no-deprecation"], spawn })
    const values = yield* Effect.forEach(["MODE", "SHARD", "HOME", "PATH"], (name) => executor.run(doing("env", name)))
    expect(values).toEqual(["fast", "1", undefined, process.env.PATH])
    expect(yield* executor.run(doing("execArgv"))).toEqual(["--no-deprecation"])
  })

  scenario("may post messages of their own to the parent", remote, function* ({ pool }) {
    const executor = yield* pool()
    yield* Effect.replicateEffect(executor.run(doing("postForeign")), 3)
    expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
  })

  scenario("keep their timers running while it is idle", remote, function* ({ journal, pool }) {
    yield* (yield* pool()).run(doing("noteLater", 20))
    yield* until(() => journal().includes("later"))
  })
})

describe("recycling", () => {
  scenario("replaces a worker after exactly maxTasks, with its layer released", remote, function* ({ journal, pool }) {
    const executor = yield* pool({}, { maxTasks: 5 })
    const exits = yield* executor.invokeAll(Array.from({ length: 12 }, () => whoAmI()))
    expect(exits.map(({ value }) => value.runs)).toEqual([1, 2, 3, 4, 5, 1, 2, 3, 4, 5, 1, 2])
    yield* until(() => journal().includes("release executor-2"))
  })

  scenario(
    "replaces a worker that has outgrown maxMemory, and refuses no sequential caller",
    remote,
    function* ({ pool }) {
      const executor = yield* pool({ queue: WorkQueue.handoff() }, { maxMemory: "300 MiB" })
      yield* executor.run(doing("leak", 2 ** 20))
      expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
      yield* executor.run(doing("leak", 300 * 2 ** 20))
      expect((yield* executor.run(whoAmI())).name).toBe("executor-2")
    }
  )

  scenario("replaces the workers that are due side by side", remote, function* ({ gates, pool }) {
    yield* gates.open("build executor-1", "build executor-2")
    const executor = yield* pool({ coreSize: 2 }, { maxTasks: 1, data: { buildGates: gates.address } })
    yield* executor.invokeAll([double(1), double(2)])
    yield* gates.started("build executor-3", "build executor-4")
    expect(yield* executor.stats).toMatchObject({ poolSize: 2, largestPoolSize: 2 })
  })
})
