// The simulation plays all of these in every order. Here each is played once on real workers.
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Queue } from "effect"
import { join } from "node:path"
import { TaskSet, WorkQueue } from "../../src/index.ts"
import { ToParent } from "../../src/internal/channel/protocol.ts"
import { transfer } from "../../src/worker.ts"
import { double } from "../fixtures/tasks.ts"
import {
  everywhere,
  failureOf,
  fibers,
  forkNow,
  outcome,
  outcomes,
  patient,
  remote,
  scenario,
  summary,
  threads
} from "../support/scenario.ts"
import { holdFor } from "../support/waiting.ts"
import { fixture } from "../worker/fixtures/index.ts"
import neighbours, { load, look, size } from "./fixtures/neighbours.ts"

const work = TaskSet.fromModule(fixture("plain/work.ts"))
const { tasks } = work

describe("every task gets an outcome", () => {
  scenario.live("behind one that is cancelled, also if it travels by the port", threads, function* ({ poolFor }) {
    const pool = yield* poolFor(neighbours, patient)
    for (let round = 0; round < 300; round++) {
      const first = yield* pool.submit(look())
      yield* first.started
      const second = yield* pool.submit(size(new Uint8Array(20_000)))
      yield* first.cancel
      expect(yield* second.join).toBe(20_000)
    }
  })

  scenario("if its worker is spent while it is in beforeExecute", remote, function* ({ gates, pool }) {
    const beforeExecute = ({ id }) => (id === 2 ? gates.enter("hook") : Effect.void)
    const executor = yield* pool({ hooks: { beforeExecute } }, { concurrency: 2, maxTasks: 1 })
    const [first, second] = yield* Effect.forEach([1, 2], (n) => executor.submit(double(n)))
    yield* Effect.andThen(first.join, gates.open("hook"))
    expect([yield* second.join, gates.starts]).toEqual([4, ["hook"]])
    yield* executor.shutdown
  })

  scenario.live("and recycle returns, while workers keep reaching maxTasks", threads, function* ({ poolFor }) {
    const pool = yield* poolFor(work, { maxTasks: 20 }, { coreSize: 2, prestart: true })
    const before = yield* pool.run(tasks.whoAmI())
    const load = yield* forkNow(
      Effect.replicateEffect(Effect.forever(pool.run(tasks.add(1, 2))), 8, { concurrency: 8 })
    )
    yield* pool.recycle
    expect([load.pollUnsafe(), (yield* pool.run(tasks.whoAmI())) === before]).toEqual([undefined, false])
    yield* Fiber.interrupt(load)
  })
})

describe("a task starts at most once", () => {
  scenario.live("if one that it wakes finds the worker above maxMemory", remote, function* (world) {
    const pool = yield* world.poolFor(neighbours, { concurrency: 2, maxMemory: "350 MiB" })
    yield* (yield* pool.submit(look())).started
    yield* pool.run(load(join(world.directory, "journal")))
    expect(world.journal()).toEqual(["loaded"])
  })
})

describe("a task that its worker has not come to", () => {
  const behindABlockedOne = Effect.fnUntraced(function* ({ gates, poolFor }, concurrency = 2) {
    const pool = yield* poolFor(work, { ...patient, concurrency })
    yield* Effect.andThen(pool.submit(tasks.block(gates.at("blocker"))), gates.started("blocker"))
    return pool
  })

  scenario.live("can be withdrawn, and is returned by shutdownNow", remote, function* (world) {
    const pool = yield* behindABlockedOne(world)
    const first = yield* pool.submit(tasks.block(world.gates.at("first")))
    expect(yield* first.withdraw).toBe(true)
    const second = yield* pool.submit(tasks.block(world.gates.at("second")))
    expect(yield* pool.shutdownNow).toEqual([second])
    yield* Effect.andThen(world.gates.open("blocker"), pool.awaitTermination)
    expect([yield* outcomes([first, second]), world.gates.starts]).toEqual([["Cancelled", "ShutDown"], ["blocker"]])
  })

  scenario.live("is returned in its turn if it came from the application's own queue", threads, function* (world) {
    const [pool, queue] = [yield* behindABlockedOne(world, 3), yield* Queue.unbounded()]
    const first = yield* pool.submit(tasks.add(1, 1))
    yield* Effect.andThen(Queue.offer(queue, 2), forkNow(Effect.exit(pool.consume(queue, (n) => tasks.add(n, n)))))
    expect((yield* pool.shutdownNow).map(({ id }) => id)).toEqual([first.id, first.id + 1])
    yield* world.gates.open("blocker")
  })

  scenario.live("has started all the same if its buffers were moved", threads, function* (world) {
    const pool = yield* behindABlockedOne(world)
    const handle = yield* pool.submit(tasks.increment(transfer(Uint8Array.of(1))), { maxWait: 1 })
    yield* handle.started
    holdFor(5)
    expect(yield* handle.withdraw).toBe(false)
    yield* world.gates.open("blocker")
    expect(yield* handle.join).toEqual({ bytes: Uint8Array.of(2) })
  })
})

describe("a task in beforeExecute", () => {
  const hooked = ({ gates, pool }, ended) =>
    pool({
      hooks: {
        beforeExecute: ({ id }) => (id < 3 ? gates.enter(`hook ${id}`) : Effect.void),
        afterExecute: ({ id }, exit) => Effect.sync(() => ended.push([id, summary(exit)]))
      }
    })

  scenario("can be withdrawn or returned, and still gets its afterExecute", everywhere, function* (world) {
    const ended = []
    const executor = yield* hooked(world, ended)
    const [first, second] = yield* world.submitAll(executor, ["a", "b"])
    yield* world.gates.started("hook 1")
    expect(yield* first.withdraw).toBe(true)
    yield* world.gates.started("hook 2")
    expect(yield* executor.shutdownNow).toEqual([second])
    expect(yield* outcomes([first, second])).toEqual(["Cancelled", "ShutDown"])
    expect([ended.flat(), world.gates.starts]).toEqual([
      [1, "Cancelled", 2, "ShutDown"],
      ["hook 1", "hook 2"]
    ])
  })
})

describe("a task that has been through beforeExecute, and then lost its worker", () => {
  scenario("can be withdrawn from the booting worker that has it next", fibers, function* ({ gates, pool, task }) {
    const hooks = {
      beforeExecute: ({ id }) => (id === 1 ? gates.enter("before") : Effect.void),
      afterExecute: ({ id }) => (id === 1 ? gates.enter("after") : Effect.void)
    }
    yield* gates.open("build executor-1")
    const executor = yield* pool(
      { coreSize: 1, maxSize: 2, queue: WorkQueue.dropping(1), hooks },
      { concurrency: 2, data: { buildGates: gates.address } }
    )
    const first = yield* executor.submit(task("first"))
    yield* gates.started("before")
    const recycling = yield* forkNow(executor.recycle)
    yield* Effect.andThen(gates.open("before"), gates.started("build executor-2"))
    // The queue is full, so the last of these makes room by moving the first task to a booting worker.
    yield* executor.configure({ coreSize: 2 })
    const others = yield* Effect.forEach([1, 2, 3, 4], (n) => executor.submit(double(n)))
    expect(yield* executor.queued).not.toContain(first)
    expect(yield* first.withdraw).toBe(true)
    yield* Effect.andThen(gates.open("build executor-2", "build executor-3"), outcomes(others))
    yield* Effect.andThen(gates.open("after"), Fiber.join(recycling))
    expect([yield* outcome(first.join), gates.starts.includes("first")]).toEqual(["Cancelled", false])
  })
})

describe("a process that sends what makes no sense", () => {
  const stray = TaskSet.fromModule(new URL("./fixtures/stray.ts", import.meta.url))
  const framed = (...bytes) =>
    Buffer.concat([Buffer.from(Int32Array.of(bytes.length, ~bytes.length).buffer), Buffer.from(bytes)])
  const cases = {
    "bytes that are no frame": Buffer.from("a line of some library's log\n"),
    "a frame of no kind": framed(99, 0, 0, 0, 0),
    "a result of no task": framed(ToParent.Done, 7, 0, 0, 0),
    "a frame that is cut short": framed(ToParent.Began, 1),
    "that it is ready, again": framed(ToParent.Ready, 0, 0, 0, 0, 0)
  }
  for (const [name, bytes] of Object.entries(cases)) {
    scenario.live(`is killed, and the pool goes on: ${name}`, ["processes"], function* ({ poolFor }) {
      const pool = yield* poolFor(stray)
      const pid = yield* pool.run(stray.tasks.pid())
      expect(yield* failureOf(pool.run(stray.tasks.write(bytes)))).toMatchObject({
        reason: { _tag: "WorkerDied" },
        message: expect.stringContaining("it sent what made no sense")
      })
      expect(yield* outcome(pool.run(stray.tasks.pid()))).toSatisfy((next) => typeof next === "number" && next !== pid)
    })
  }
})
