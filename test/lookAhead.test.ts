import { describe, expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Option } from "effect"
import * as SharedMemory from "effect/workers/SharedMemory"
import { RejectionPolicy, WorkQueue } from "../src/index.ts"
import { double, mark, whoAmI } from "./fixtures/tasks.ts"
import { outcome, outcomes, scenario, threads, until } from "./support/scenario.ts"

const warm = (executor) =>
  Effect.forEach(Array.from({ length: 3000 }), () => executor.run(double(1), { onRejected: RejectionPolicy.wait() }), {
    concurrency: 8
  })

/** Holds this thread, so that nothing can be sent to a worker, until the cell is set or the time is up. */
const holdUntil = (cells, index, millis = 30_000) => {
  for (const end = performance.now() + millis; Atomics.load(cells, index) === 0 && performance.now() < end;);
  return Atomics.load(cells, index)
}

const release = (cells) => Effect.sync(() => (Atomics.store(cells, 0, 1), Atomics.notify(cells, 0)))

/**
 * Gives a warm one-thread pool a task that blocks, with tasks 2 to 5 behind it, and returns in the turn
 * after they were offered: well before the offers count as stalled.
 */
const lineUp = Effect.fnUntraced(function* ({ pool }, options = {}, workerOptions = {}, then = {}) {
  const executor = yield* pool({ queue: WorkQueue.dropping(5), ...options }, workerOptions)
  yield* warm(executor)
  const cells = SharedMemory.make(Int32Array, 8)
  const lead = yield* executor.submit(double(1))
  const handles = yield* Effect.forEach([1, 2, 3, 4, 5], (index) =>
    executor.submit(mark({ cells, index, then: { 1: "block", ...then }[index] }))
  )
  yield* lead.join
  yield* Effect.promise(() => Promise.resolve())
  holdUntil(cells, 1)
  return { executor, cells, handles, runs: () => [...cells.slice(1, 6)] }
})

/**
 * Lets the line run while this thread is held. A hiccup of the machine makes the last task look long,
 * and then rightly few are offered, so it may take another try.
 */
const runLineAlone = (world) =>
  lineUp(world).pipe(
    Effect.tap(({ cells }) => release(cells)),
    Effect.map((line) => ({ ...line, ranAlone: holdUntil(line.cells, 5, 1000) === 1 })),
    Effect.repeat({ until: ({ ranAlone }) => ranAlone, times: 9 })
  )

describe("look-ahead", () => {
  scenario("lets a thread go on to queued tasks without a word from the parent", threads, function* (world) {
    expect((yield* runLineAlone(world)).ranAlone).toBe(true)
  })

  const speakers = {
    "lookAhead: false": [{}, { lookAhead: false }],
    beforeExecute: [{ hooks: { beforeExecute: () => Effect.void } }],
    afterExecute: [{ hooks: { afterExecute: () => Effect.void } }],
    "an order other than FIFO": [{ queue: WorkQueue.priority() }],
    maxWait: [{ maxWait: "1 hour" }]
  }
  for (const [name, options] of Object.entries(speakers)) {
    scenario(`is off with ${name}`, threads, function* (world) {
      const { cells } = yield* lineUp(world, ...options)
      yield* release(cells)
      expect(holdUntil(cells, 2, 100)).toBe(0)
    })
  }

  scenario("keeps offered tasks in the queue, within reach of cancel and discardOldest", threads, function* (world) {
    const { cells, executor, handles, runs } = yield* lineUp(world)
    yield* executor.configure({ queueCapacity: 4 })
    expect(yield* executor.queued).toEqual(handles.slice(1))
    expect(yield* outcome(executor.submit(double(1)))).toBe("Saturated")
    yield* executor.submit(double(1), { onRejected: RejectionPolicy.discardOldest })
    yield* Effect.andThen(handles[3].cancel, release(cells))
    expect(yield* outcomes(handles)).toEqual([undefined, "Discarded", undefined, "Cancelled", undefined])
    expect(runs()).toEqual([1, 0, 1, 0, 1])
  })

  scenario("lets pause take offers back", threads, function* (world) {
    const { cells, executor, handles, runs } = yield* lineUp(world)
    yield* Effect.andThen(executor.pause, release(cells))
    expect(holdUntil(cells, 2, 100)).toBe(0)
    yield* Effect.andThen(executor.resume, outcomes(handles))
    expect(runs()).toEqual([1, 1, 1, 1, 1])
  })

  scenario("lets shutdownNow return offers", threads, function* (world) {
    const { cells, executor, handles, runs } = yield* lineUp(world)
    expect(yield* executor.shutdownNow).toEqual(handles.slice(1))
    yield* Effect.andThen(release(cells), executor.awaitTermination)
    expect(runs()).toEqual([1, 0, 0, 0, 0])
  })

  scenario("keeps the results of offers that ran before shutdownNow could reach them", threads, function* (world) {
    const { executor, handles } = yield* runLineAlone(world)
    expect(yield* executor.shutdownNow).toEqual([])
    expect(yield* outcomes(handles.slice(0, 4))).toEqual([undefined, undefined, undefined, undefined])
  })

  scenario("keeps finished results and unclaimed offers when the thread dies", threads, function* (world) {
    const { cells, handles, runs } = yield* lineUp(world, {}, {}, { 3: "exit" })
    yield* release(cells)
    holdUntil(cells, 3, 1000)
    expect(yield* outcomes(handles)).toEqual([undefined, undefined, "WorkerDied", undefined, undefined])
    expect(runs()).toEqual([1, 1, 1, 1, 1])
  })

  scenario("delivers a result while the next task blocks the thread", threads, function* (world) {
    const { cells, executor, handles } = yield* lineUp(world)
    const other = SharedMemory.make(Int32Array, 2)
    const blocker = yield* executor.submit(mark({ cells: other, index: 1, then: "block" }))
    yield* Effect.andThen(release(cells), outcomes(handles))
    expect(yield* blocker.poll).toEqual(Option.none())
    yield* release(other)
  })

  scenario("moves offers from behind a long task to a thread that is free", threads, function* (world) {
    const { cells, executor, handles, runs } = yield* lineUp(world)
    yield* executor.configure({ coreSize: 2, maxSize: 2 })
    yield* outcomes(handles.slice(1))
    expect([runs(), yield* handles[0].poll]).toEqual([[1, 1, 1, 1, 1], Option.none()])
    yield* release(cells)
  })

  scenario("moves them while the other thread never runs out of later work", threads, function* ({ pool }) {
    const executor = yield* pool({ coreSize: 2 })
    yield* warm(executor)
    const cells = SharedMemory.make(Int32Array, 2)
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
    yield* executor.submit(mark({ cells, index: 1, then: "block" }))
    yield* until(() => cells[1] === 1)
    const before = [...loops]
    yield* until(() => loops.every((count, i) => count > before[i] + 1))
    yield* Effect.andThen(release(cells), Fiber.interrupt(flood))
  })

  scenario("gives the thread's timers turns through a long run of short tasks", threads, function* ({ pool }) {
    const executor = yield* pool({ queue: WorkQueue.unbounded() })
    const results = yield* executor.invokeAll(Array.from({ length: 20_000 }, () => whoAmI()))
    expect(new Set(results.map(({ value }) => value.beats)).size).toBeGreaterThan(3)
    expect(results.every(({ value }, i) => value.runs === i + 1)).toBe(true)
  })
})
