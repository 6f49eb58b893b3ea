import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Option } from "effect"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double, mark, whoAmI } from "../fixtures/tasks.ts"
import { holdUntil, lineUp as lineUpOn, newMarks, release, runsOf, warm } from "../support/marks.ts"
import { outcome, outcomes, remote, scenario, until } from "../support/scenario.ts"
import { runLineAlone } from "./support.ts"

/** Lines five tasks up on a pool of its own, whose queue they fill. */
const lineUp = Effect.fnUntraced(function* (world, options = {}, workerOptions = {}, then = {}) {
  const executor = yield* world.pool({ queue: WorkQueue.dropping(5), ...options }, workerOptions)
  return { executor, ...(yield* lineUpOn(world, executor, undefined, then)) }
})

describe("look-ahead", () => {
  scenario("lets a worker run queued tasks by itself, and shutdownNow keeps their results", remote, function* (world) {
    const executor = yield* world.pool({ queue: WorkQueue.dropping(5) })
    const { handles, ranAlone } = yield* runLineAlone(world, executor)
    expect(ranAlone).toBe(true)
    expect(yield* executor.shutdownNow).toEqual([])
    expect(yield* outcomes(handles.slice(0, 4))).toEqual([undefined, undefined, undefined, undefined])
  })

  const switchesOff = {
    "lookAhead: false": [{}, { lookAhead: false }],
    beforeExecute: [{ hooks: { beforeExecute: () => Effect.void } }],
    afterExecute: [{ hooks: { afterExecute: () => Effect.void } }],
    "an order other than FIFO": [{ queue: WorkQueue.priority() }]
  }
  for (const [name, options] of Object.entries(switchesOff)) {
    scenario(`is off with ${name}`, remote, function* (world) {
      const { marks } = yield* lineUp(world, ...options)
      yield* release(marks)
      expect(holdUntil(marks, 2, 100)).toBe(0)
    })
  }

  scenario("keeps offered tasks in the queue, within reach of cancel and discardOldest", remote, function* (world) {
    const { marks, executor, handles, runs } = yield* lineUp(world)
    yield* executor.configure({ queueCapacity: 4 })
    expect(yield* executor.queued).toEqual(handles.slice(1))
    expect(yield* outcome(executor.submit(double(1)))).toBe("Saturated")
    yield* executor.submit(double(1), { onRejected: RejectionPolicy.discardOldest })
    yield* Effect.andThen(handles[3].cancel, release(marks))
    expect(yield* outcomes(handles)).toEqual([undefined, "Discarded", undefined, "Cancelled", undefined])
    expect(runs()).toEqual([1, 0, 1, 0, 1])
  })

  scenario("lets pause take offers back", remote, function* (world) {
    const { marks, executor, handles, runs } = yield* lineUp(world)
    yield* Effect.andThen(executor.pause, release(marks))
    expect(holdUntil(marks, 2, 100)).toBe(0)
    yield* Effect.andThen(executor.resume, outcomes(handles))
    expect(runs()).toEqual([1, 1, 1, 1, 1])
  })

  scenario("lets shutdownNow return offers", remote, function* (world) {
    const { marks, executor, handles, runs } = yield* lineUp(world)
    expect(yield* executor.shutdownNow).toEqual(handles.slice(1))
    yield* Effect.andThen(release(marks), executor.awaitTermination)
    expect(runs()).toEqual([1, 0, 0, 0, 0])
  })

  scenario("keeps finished results and unclaimed offers when the worker dies", remote, function* (world) {
    const { marks, handles, runs } = yield* lineUp(world, {}, {}, { 3: "exit" })
    yield* release(marks)
    holdUntil(marks, 3, 1000)
    expect(yield* outcomes(handles)).toEqual([undefined, undefined, "WorkerDied", undefined, undefined])
    expect(runs()).toEqual([1, 1, 1, 1, 1])
  })

  scenario("delivers a result while the next task blocks the worker", remote, function* (world) {
    const { marks, executor, handles } = yield* lineUp(world)
    const other = newMarks(world)
    const blocker = yield* executor.submit(mark({ marks: other, index: 1, then: "block" }))
    yield* Effect.andThen(release(marks), outcomes(handles))
    expect(yield* blocker.poll).toEqual(Option.none())
    yield* release(other)
  })

  scenario("moves offers from behind a long task to a worker that is free", remote, function* (world) {
    const { marks, executor, handles, runs } = yield* lineUp(world)
    yield* executor.configure({ coreSize: 2, maxSize: 2 })
    yield* outcomes(handles.slice(1))
    expect([runs(), yield* handles[0].poll]).toEqual([[1, 1, 1, 1, 1], Option.none()])
    yield* release(marks)
  })

  scenario("moves offers even if the other worker never runs out of later work", remote, function* (world) {
    const executor = yield* world.pool({ coreSize: 2 })
    yield* warm(executor)
    const marks = newMarks(world)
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
    yield* executor.submit(mark({ marks, index: 1, then: "block" }))
    yield* until(() => runsOf(marks, 1) === 1)
    const before = [...loops]
    yield* until(() => loops.every((count, i) => count > before[i] + 1))
    yield* Effect.andThen(release(marks), Fiber.interrupt(flood))
  })

  scenario("gives the worker's timers turns through a long run of short tasks", remote, function* ({ pool }) {
    const executor = yield* pool({ queue: WorkQueue.unbounded() }, { data: { beatMillis: 2 } })
    const results = yield* executor.invokeAll(Array.from({ length: 20_000 }, () => whoAmI()))
    expect(new Set(results.map(({ value }) => value.beats)).size).toBeGreaterThan(3)
    expect(results.every(({ value }, i) => value.runs === i + 1)).toBe(true)
  })
})
