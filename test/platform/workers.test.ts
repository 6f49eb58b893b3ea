// Workers.platform, on the threads and processes of @effect/platform-node.
import * as NodeWorker from "@effect/platform-node/NodeWorker"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Stream } from "effect"
import { Worker as Platform } from "effect/workers"
import { fork, spawn } from "node:child_process"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { MessageChannel, Worker } from "node:worker_threads"
import { Executor, TaskSet, Workers } from "../../src/index.ts"
import { serve } from "../../src/worker.ts"
import tasks, { count, double, echo, increment, keptLength, Unreadable, whoAmI } from "../fixtures/tasks.ts"
import { bundled } from "../support/bundled.ts"
import { lineUp, releaseUnheard } from "../support/lineUp.ts"
import { run } from "../support/programs.ts"
import { doing, messageOf, outcome, outcomes, reasonOf, remote, scenario, threads, until } from "../support/scenario.ts"
import { first, ping } from "./entries/twins.ts"

const tasksEntry = bundled(new URL("entries/tasks.ts", import.meta.url).href)
const oddEntry = new URL("entries/odd.ts", import.meta.url).href

const start = (kind, entry, argv = [], options = {}) =>
  kind === "threads"
    ? new Worker(new URL(entry), { argv, ...options })
    : fork(fileURLToPath(entry), argv, { execArgv: [], ...options })

/** Its workers come from the entry of the common tasks, or from `odd.ts` if it is told what that is to do. */
const platformPool = (world, { odd, set = tasks, spawner, startOptions, ...options } = {}, poolOptions = {}) => {
  const journal = join(world.directory, "journal")
  const workers = Workers.platform(set, set === tasks ? { data: { journal }, ...options } : options)
  spawner ??= () => start(world.kind, odd ? oddEntry : tasksEntry, [odd ?? "", journal], startOptions)
  return Effect.provide(
    world.pool({ workers, isBroken: odd !== undefined, ...poolOptions }),
    Layer.isLayer(spawner) ? spawner : NodeWorker.layer(spawner)
  )
}

describe("a task set", () => {
  scenario("gives results, typed errors and streams", remote, function* (world) {
    const executor = yield* platformPool(world)
    expect(yield* executor.run(double(21))).toBe(42)
    expect(yield* Effect.flip(executor.run(doing("fail")))).toBeInstanceOf(Unreadable)
    expect(yield* Stream.runCollect(executor.stream(count({ to: 40 })))).toHaveLength(40)
    const large = new Uint8Array(5_000_000).map((_, i) => i % 251)
    expect(Buffer.compare(yield* executor.run(echo(large)), large)).toBe(0)
  })

  scenario("logs to the submitter's logger, inside the submitter's span", remote, function* (world) {
    const executor = yield* platformPool(world)
    const both = Effect.all([Effect.currentSpan, executor.run(doing("span"))])
    const [span, [traceId]] = yield* Effect.withSpan(both, "request")
    expect(traceId).toBe(span.traceId)
    yield* executor.run(doing("observe"))
    expect(world.logs).toMatchObject([{ level: "Warn", text: "careful", annotations: { step: 2 } }])
  })

  scenario("has its buffers moved to a thread, and copied to a process", remote, function* (world) {
    const executor = yield* platformPool(world)
    const bytes = new Uint8Array([1, 2])
    expect([...(yield* executor.run(increment(bytes)))]).toEqual([2, 2])
    const left = world.kind === "threads" ? 0 : 2
    expect([bytes.length, yield* executor.run(keptLength())]).toEqual([left, left])
  })

  scenario("sees a cancellation inside a loop, or else loses its worker", remote, function* (world) {
    for (const [what, cancelGrace, survivor] of [
      ["spinUntilCancelled", "1 minute", "executor-1"],
      ["spin", 20, "executor-2"]
    ]) {
      const executor = yield* platformPool(world, { cancelGrace })
      const handle = yield* executor.submit(doing(what, 1e9))
      yield* Effect.andThen(handle.started, handle.cancel)
      expect((yield* executor.run(whoAmI())).name).toBe(survivor)
    }
  })

  scenario("runs queued tasks by itself on a thread", threads, function* (world) {
    yield* lineUp(world, yield* platformPool(world))
    expect(yield* releaseUnheard(world, 1)).toContain("3")
  })

  scenario("is recycled with its layer released", remote, function* (world) {
    const executor = yield* platformPool(world, { maxTasks: 3 })
    const exits = yield* executor.invokeAll(Array.from({ length: 7 }, () => whoAmI()))
    expect(exits.map(({ value }) => value.runs)).toEqual([1, 2, 3, 1, 2, 3, 1])
    yield* until(() => world.journal().includes("release executor-2"))
  })

  for (const [what, argument, reason] of [
    ["exit", 3, { code: 3 }],
    ["throwLater", undefined, { cause: { message: "uncaught in a callback" } }]
  ]) {
    scenario(`loses only the started task to ${what}`, remote, function* (world) {
      const executor = yield* platformPool(world, { startOptions: { stdio: ["ignore", "ignore", "ignore", "ipc"] } })
      const handles = yield* Effect.forEach([double(1), doing(what, argument), double(2)], (work) =>
        executor.submit(work)
      )
      expect(yield* outcomes(handles)).toEqual([2, "WorkerDied", 4])
      expect(yield* reasonOf(handles[1].join)).toMatchObject(reason)
    })
  }

  scenario("keeps a task that was on its way to a dead worker", remote, function* (world) {
    const executor = yield* platformPool(world)
    yield* Effect.andThen(executor.run(whoAmI()), world.killUnheard)
    expect((yield* executor.run(whoAmI())).name).toBe("executor-2")
  })

  scenario("may post messages of its own", remote, function* (world) {
    const executor = yield* platformPool(world)
    yield* Effect.replicateEffect(executor.run(doing("postForeign")), 3)
    expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
  })

  scenario("releases its layer, and then the layers around its runner", remote, function* (world) {
    const executor = yield* platformPool(world, { odd: "withLayer", cancelGrace: "1 hour" })
    yield* Effect.andThen(executor.run(double(1)), executor.close)
    expect(world.journal()).toEqual(["build executor-1", "release executor-1", "outer release"])
  })

  scenario("runs on a process whose channel has the advanced serialization", ["processes"], function* (world) {
    const executor = yield* platformPool(world, { startOptions: { serialization: "advanced" } })
    expect(yield* executor.run(echo(new Map([[1n, "é"]])))).toEqual(new Map([[1n, "é"]]))
  })
})

describe("a plain module", () => {
  const work = TaskSet.fromModule(() => import("./entries/work.ts"))

  for (const odd of ["plain", "lazy", "plainByRunner"]) {
    scenario(`is served by the entry ${odd}, and is not loaded here`, remote, function* (world) {
      const loads = globalThis.loadsOfWork
      const executor = yield* platformPool(world, {
        odd,
        set: work,
        data: "ours",
        startOptions: { workerData: "theirs" }
      })
      expect(yield* executor.run(work.tasks.add(1, 2))).toBe(3)
      expect(yield* Stream.runCollect(executor.stream(work.tasks.letters()))).toEqual(["a", "b", "c"])
      expect(yield* executor.run(work.tasks.data())).toEqual([
        odd === "plain" ? undefined : "ours",
        "ours",
        world.kind === "threads" ? "theirs" : null
      ])
      expect(globalThis.loadsOfWork).toBe(loads)
    })
  }

  scenario("that listens to its parent hears nothing of the pool", remote, function* (world) {
    const byUrl = TaskSet.fromModule(new URL("entries/work.ts", import.meta.url))
    const executors = [
      yield* platformPool(world, { odd: "lazy", set: work }),
      yield* world.pool({ isBroken: true, workers: Workers[world.kind](byUrl) })
    ]
    for (const [i, set] of [work, byUrl].entries()) yield* executors[i].run(set.tasks.listen())
    const codes = []
    for (const child of world.children) child.on("exit", (code) => codes.push(code))
    for (const executor of executors) yield* executor.close
    expect(codes).toEqual([0, 0])
  })

  scenario("that is given as a function runs on fibers", ["fibers"], function* (world) {
    const executor = yield* world.pool({ isBroken: true, workers: Workers.fibers(work) })
    expect(yield* executor.run(work.tasks.add(1, 2))).toBe(3)
  })

  scenario("that is given as a function takes no call to another such module", threads, function* (world) {
    const other = TaskSet.fromModule(async () => ({ add: () => 0 }))
    expect(yield* outcome((yield* platformPool(world, { odd: "plain", set: work })).run(other.tasks.add()))).toBe(
      "defect"
    )
  })

  scenario("that is given as a function cannot start workers of ours", remote, function* (world) {
    const executor = yield* world.pool({ isBroken: true, workers: world.workers({}, work) })
    expect(yield* Effect.flip(executor.run(work.tasks.add(1, 2)))).toMatchObject({
      reason: { _tag: "WorkerStartFailed" },
      message: expect.stringMatching(/was given a function.*need the module's URL.*Workers\.platform/)
    })
  })

  it("cannot be served outside a worker", () => {
    expect(() => serve(undefined)).toThrow("serve takes a module")
    const program = `import { serve } from "effect-executor/worker"; serve({})`
    return expect(run(["--input-type=module", "--eval", program])).rejects.toThrow("serve belongs in the entry")
  })
})

describe("a start fails, and names the cause, when the entry", () => {
  const work = TaskSet.fromModule(() => import("./entries/work.ts"))
  const cases = [
    ["serves another set", "otherSet", tasks, double(1), /serves another TaskSet.*with act, hang/],
    ["serves a set with the same tasks and another layer", "twin", first, ping(), /serves another TaskSet/],
    ["serves another module", "otherModule", work, work.tasks.add(1, 2), /another module.*"add". It has "subtract"/],
    ["serves a module for a set", "plain", tasks, double(1), /serves a plain module.*layerRunner/],
    ["serves a set for a module", "otherSet", work, work.tasks.add(1, 2), /pool was given a plain module/],
    ["ends without serving", "ends", tasks, double(1), /code 0 before it was ready.*layerRunner.*call serve/],
    ["idles without serving", "idles", tasks, double(1), /startTimeout.*layerRunner.*call serve/],
    ["throws", "throws", tasks, double(1), /RangeError: no model/]
  ]
  for (const [what, odd, set, call, message] of cases) {
    scenario(what, remote, function* (world) {
      const startTimeout = odd === "idles" ? 300 : undefined
      const executor = yield* platformPool(world, {
        odd,
        set,
        startTimeout,
        cancelGrace: 50,
        startOptions: { silent: true }
      })
      expect(yield* Effect.flip(executor.run(call))).toMatchObject({
        reason: { _tag: "WorkerStartFailed" },
        message: expect.stringMatching(message)
      })
    })
  }

  scenario("is missing", remote, function* (world) {
    const spawner = () => start(world.kind, `${oddEntry}.missing.js`, [], { silent: true })
    const executor = yield* platformPool(world, { spawner }, { isBroken: true })
    expect(yield* messageOf(executor.run(double(1)))).toMatch(/Cannot find module .*missing\.js/)
  })
})

describe("the application's layer", () => {
  scenario("has its Spawner called with each worker's id, by its own platform", remote, function* (world) {
    const calls = []
    const watching = Layer.effect(
      Platform.WorkerPlatform,
      Effect.map(Platform.WorkerPlatform, (real) => ({ spawn: (id) => (calls.push(`platform ${id}`), real.spawn(id)) }))
    )
    const layer = NodeWorker.layer((id) => (calls.push(`spawner ${id}`), start(world.kind, tasksEntry)))
    const executor = yield* platformPool(world, { maxTasks: 1, spawner: Layer.provideMerge(watching, layer) })
    yield* executor.invokeAll([double(1), double(2)])
    expect(calls.slice(0, 4)).toEqual(["platform 1", "spawner 1", "platform 2", "spawner 2"])
  })

  for (const [what, spawner, message] of [
    ["throws", () => JSON.parse("{"), "SyntaxError"],
    ["gives nothing", () => {}, "must return a worker, but gave undefined"],
    ["gives a port", () => new MessageChannel().port1, "must return a Worker of node:worker_threads"],
    ["gives a process with no channel", () => spawn(process.execPath, ["-e", "for(;;);"]), "start it with fork"]
  ]) {
    scenario(`fails the start if its Spawner ${what}`, threads, function* (world) {
      const executor = yield* platformPool(world, { spawner }, { isBroken: true })
      expect(yield* messageOf(executor.run(double(1)))).toContain(message)
      yield* until(() => world.children.size === 0)
    })
  }

  it.live("fails the start if its process cannot be started", () =>
    Effect.gen(function* () {
      const executor = yield* Executor.make({ workers: Workers.platform(tasks) })
      expect(yield* messageOf(executor.run(double(1)))).toContain("the system could not start")
    }).pipe(Effect.provide(NodeWorker.layer(() => start("processes", tasksEntry, [], { execPath: "/no/such/node" }))))
  )

  scenario("decides how a worker is made, so such options get a warning", remote, function* (world) {
    const spawn = () => ({ name: "named", argv: [] })
    const executor = yield* platformPool(world, { env: { A: "1" }, stdout: Stream.runDrain, spawn, lookAhead: true })
    expect((yield* executor.run(whoAmI())).name).toBe("named")
    expect(world.warnings().map((text) => /cannot honour (\w+)/.exec(text)[1])).toEqual([
      "stdout",
      "env",
      "argv",
      ...(world.kind === "processes" ? ["lookAhead"] : [])
    ])
  })
})
