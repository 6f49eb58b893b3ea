import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { RejectionPolicy, Task, TaskSet, WorkQueue } from "../../src/index.ts"
import { defectOf, everywhere, fibers, outcome, patient, scenario, threads } from "../support/scenario.ts"
import { countTo, divide, rest, takeJournal, wrapped } from "./fixtures/reports.ts"

describe("a set's around", () => {
  scenario.live("wraps each task and each stream, with the layer's services", everywhere, function* ({ poolFor }) {
    const pool = yield* poolFor(wrapped, patient)
    expect([yield* pool.run(divide({ by: 2 })), yield* outcome(pool.run(divide({ by: 0 })))]).toEqual([3, "zero"])
    expect(yield* Stream.runCollect(pool.stream(countTo(2)))).toEqual([1, 2])
    expect(yield* pool.run(takeJournal())).toEqual([
      `before divide {"by":2}`,
      "after Success",
      `before divide {"by":0}`,
      "after Failure",
      "before countTo 2",
      "element 1",
      "element 2",
      "after Success"
    ])
  })

  scenario.live("sees a task that is stopped", everywhere, function* ({ poolFor }) {
    const pool = yield* poolFor(wrapped, patient)
    expect(yield* outcome(pool.run(rest(60_000), { timeout: 10 }))).toBe("TimedOut")
    expect(yield* pool.run(takeJournal())).toEqual(["before rest 60000", "after Failure"])
  })

  scenario.live("that throws fails that task alone", everywhere, function* ({ poolFor }) {
    const pool = yield* poolFor(wrapped, patient)
    expect((yield* defectOf(pool.run(rest(-1)))).message).toBe("a bad hook")
    expect(yield* pool.run(takeJournal())).toEqual([])
  })

  scenario.live("wraps a task that its caller runs", threads, function* ({ poolFor }) {
    const pool = yield* poolFor(wrapped, {}, { queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns })
    const busy = yield* pool.submit(rest(60_000))
    yield* pool.run(divide({ by: 1 }))
    expect(yield* pool.run(takeJournal())).toEqual([`before divide {"by":1}`, "after Success"])
    yield* busy.cancel
  })

  scenario.live("must be a function that returns an Effect", fibers, function* ({ poolFor }) {
    expect(() => TaskSet.make(import.meta.url, [rest], { around: Effect.void })).toThrow("around must be a function")
    const pool = yield* poolFor(TaskSet.make(import.meta.url, [rest], { around() {} }))
    expect((yield* defectOf(pool.run(rest(0)))).message).toContain("around must return an Effect")
  })
})

describe("a task", () => {
  it("shows its Schemas, and takes fields for its payload", () => {
    expect([divide.payloadSchema.fields, divide.successSchema]).toEqual([{ by: Schema.Number }, Schema.Number])
    expect([takeJournal.payloadSchema, takeJournal.errorSchema]).toEqual([Schema.Void, Schema.Never])
    expect(() => Task.make("a", { payload: { id: 1 }, run: () => Effect.void })).toThrow(
      "a.payload.id must be a Schema"
    )
  })
})
