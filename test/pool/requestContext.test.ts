import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Schedule } from "effect"
import { TestClock } from "effect/testing"
import { AsyncLocalStorage } from "node:async_hooks"
import { RejectionPolicy, TaskSet, WorkQueue } from "../../src/index.ts"
import { doing, everywhere, fibers, rest, scenario } from "../support/scenario.ts"

const request = new AsyncLocalStorage()
const who = Effect.sync(() => request.getStore())
const names = ["ann", "bob", "eve"]

/** Runs the effect once for each of three requests, side by side. */
const asEach = (toEffect) =>
  Effect.contextWith((context) =>
    Fiber.joinAll(names.map((name) => request.run(name, () => Effect.runForkWith(context)(toEffect(name)))))
  )

describe("its own submitter's AsyncLocalStorage", () => {
  scenario("is what a task sees, before and after it waits", fibers, function* ({ pool }) {
    const executor = yield* pool()
    const seen = yield* asEach(() => executor.run(Effect.all([who, Effect.andThen(Effect.yieldNow, who)])))
    expect(seen).toEqual(names.map((name) => [name, name]))
  })

  scenario("is what every hook sees", everywhere, function* ({ pool }) {
    const seen = []
    const note = (task) => Effect.map(who, (name) => seen.push(`${task.work.payload.label} ${name}`))
    const hooks = { beforeExecute: note, afterExecute: note, onUncaught: (_, task) => note(task) }
    const executor = yield* pool({ hooks })
    yield* asEach((name) => executor.execute(doing("fail", undefined, name)))
    yield* Effect.andThen(executor.awaitIdle, rest)
    expect(seen.sort()).toEqual(names.flatMap((name) => Array(3).fill(`${name} ${name}`)))
  })

  scenario("is what delayed tasks, their policies and periodic runs see", fibers, function* ({ pool }) {
    const executor = yield* pool({ queue: WorkQueue.handoff(), onRejected: RejectionPolicy.fallback(() => who) })
    const handles = yield* asEach(() =>
      Effect.all([
        executor.submit(who, { delay: 10 }),
        executor.repeat(who, Schedule.passthrough(Schedule.recurs(0)), { delay: 10 })
      ])
    )
    yield* TestClock.adjust(10)
    const seen = yield* Effect.forEach(handles.flat(), ({ join }) => join)
    expect(seen).toEqual(names.flatMap((name) => [name, name]))
  })

  scenario("does not stay with the worker that it caused to start", fibers, function* ({ pool, workers }) {
    const seen = []
    const layer = Layer.effectDiscard(Effect.map(who, (name) => seen.push(name)))
    const executor = yield* pool({ coreSize: 3, workers: workers({}, TaskSet.make(import.meta.url, [], { layer })) })
    yield* Effect.andThen(
      asEach(() => executor.run(Effect.void)),
      executor.shutdown
    )
    expect(seen).toEqual([undefined, undefined, undefined])
  })
})
