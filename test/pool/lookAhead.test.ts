import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Option } from "effect"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double, whoAmI } from "../fixtures/tasks.ts"
import { lineUp, releaseUnheard, warm } from "../support/lineUp.ts"
import { outcome, outcomes, remote, scenario, until } from "../support/scenario.ts"

/** Five tasks fill its queue. */
const poolOfFive = (world, options = {}, workerOptions = {}) =>
  world.pool({ queue: WorkQueue.dropping(5), ...options }, workerOptions)

describe("look-ahead", () => {
  scenario("lets a worker run queued tasks by itself, and shutdownNow keeps their results", remote, function* (world) {
    const executor = yield* poolOfFive(world)
    const handles = yield* lineUp(world, executor, { blocks: 3 })
    yield* Effect.andThen(world.gates.open(1), world.gates.holdUntil("started", 3))
    expect(yield* executor.shutdownNow).toEqual(handles.slice(3))
    yield* world.gates.open(3)
    expect(yield* outcomes(handles.slice(0, 2))).toEqual([undefined, undefined])
  })

  const switchesOff = {
    "lookAhead: false": [{}, { lookAhead: false }],
    beforeExecute: [{ hooks: { beforeExecute: () => Effect.void } }],
    afterExecute: [{ hooks: { afterExecute: () => Effect.void } }],
    "an order other than FIFO": [{ queue: WorkQueue.priority() }]
  }
  for (const [name, options] of Object.entries(switchesOff)) {
    scenario(`is off with ${name}`, remote, function* (world) {
      yield* lineUp(world, yield* poolOfFive(world, ...options))
      expect(yield* releaseUnheard(world, 1)).toEqual(["1"])
    })
  }

  scenario("keeps offered tasks in the queue, within reach of cancel and discardOldest", remote, function* (world) {
    const executor = yield* poolOfFive(world)
    const handles = yield* lineUp(world, executor)
    yield* executor.configure({ queueCapacity: 4 })
    expect(yield* executor.queued).toEqual(handles.slice(1))
    expect(yield* outcome(executor.submit(double(1)))).toBe("Saturated")
    yield* executor.submit(double(1), { onRejected: RejectionPolicy.discardOldest })
    yield* Effect.andThen(handles[3].cancel, world.gates.open(1))
    expect(yield* outcomes(handles)).toEqual([undefined, "Discarded", undefined, "Cancelled", undefined])
    expect(world.gates.starts).toEqual(["1", "3", "5"])
  })

  scenario("lets pause take offers back", remote, function* (world) {
    const executor = yield* poolOfFive(world)
    const handles = yield* lineUp(world, executor)
    yield* executor.pause
    expect(yield* releaseUnheard(world, 1)).toEqual(["1"])
    yield* Effect.andThen(executor.resume, outcomes(handles))
    expect(world.gates.starts).toEqual(["1", "2", "3", "4", "5"])
  })

  scenario("lets shutdownNow return offers", remote, function* (world) {
    const executor = yield* poolOfFive(world)
    const handles = yield* lineUp(world, executor)
    expect(yield* executor.shutdownNow).toEqual(handles.slice(1))
    yield* Effect.andThen(world.gates.open(1), executor.awaitTermination)
    expect(world.gates.starts).toEqual(["1"])
  })

  scenario("keeps finished results and unclaimed offers when the worker dies", remote, function* (world) {
    const handles = yield* lineUp(world, yield* poolOfFive(world), { exits: 3 })
    yield* Effect.andThen(world.gates.open(1), world.gates.holdUntil("ended", 3))
    expect(yield* outcomes(handles)).toEqual([undefined, undefined, "WorkerDied", undefined, undefined])
    expect(world.gates.starts).toEqual(["1", "2", "3", "4", "5"])
  })

  scenario("delivers a result while the next task blocks the worker", remote, function* (world) {
    const executor = yield* poolOfFive(world)
    const handles = yield* lineUp(world, executor)
    const blocker = yield* executor.submit(world.blocking(6))
    yield* Effect.andThen(world.gates.open(1), outcomes(handles))
    expect(yield* blocker.poll).toEqual(Option.none())
  })

  scenario("moves offers from behind a long task to a worker that is free", remote, function* (world) {
    const executor = yield* poolOfFive(world)
    const handles = yield* lineUp(world, executor)
    yield* executor.configure({ coreSize: 2, maxSize: 2 })
    yield* outcomes(handles.slice(1))
    expect([world.gates.starts.length, yield* handles[0].poll]).toEqual([5, Option.none()])
  })

  scenario("moves offers even if the other worker never runs out of later work", remote, function* (world) {
    const executor = yield* world.pool({ coreSize: 2 })
    yield* warm(executor)
    const loops = Array.from({ length: 64 }, () => 0)
    const flood = yield* Effect.forkScoped(
      Effect.forEach(
        loops,
        (_, i) =>
          Effect.forever(
            Effect.map(executor.run(double(1)), () => loops[i]++),
            { disableYield: true }
          ),
        { concurrency: "unbounded" }
      )
    )
    yield* executor.submit(world.blocking(1))
    yield* world.gates.started(1)
    const before = [...loops]
    yield* until(() => loops.every((count, i) => count > before[i] + 1))
    yield* Effect.andThen(world.gates.open(1), Fiber.interrupt(flood))
  })

  scenario("gives the worker's timers turns through a long run of short tasks", remote, function* ({ pool }) {
    const executor = yield* pool({ queue: WorkQueue.unbounded() }, { data: { beatMillis: 2 } })
    const results = yield* executor.invokeAll(Array.from({ length: 20_000 }, () => whoAmI()))
    expect(new Set(results.map(({ value }) => value.beats)).size).toBeGreaterThan(3)
    expect(results.every(({ value }, i) => value.runs === i + 1)).toBe(true)
  })
})
