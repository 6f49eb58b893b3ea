import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { count, double, whoAmI } from "../fixtures/tasks.ts"
import { defectOf, everywhere, fibers, local, outcome, remote, rest, scenario, until } from "../support/scenario.ts"

const readAll = Effect.fnUntraced(function* (stream) {
  const elements = []
  const ending = yield* outcome(Stream.runForEach(stream, (element) => Effect.sync(() => elements.push(element))))
  return [...elements, ending]
})

describe("a streaming task", () => {
  scenario("gives every element in order", everywhere, function* ({ pool }) {
    const executor = yield* pool()
    expect(yield* Stream.runCollect(executor.stream(count({ to: 2000 })))).toEqual(
      Array.from({ length: 2000 }, (_, n) => n + 1)
    )
    expect(yield* Stream.runCollect(executor.stream(count({ to: 0 })))).toEqual([])
  })

  scenario("waits for a slow reader, and stops with it", everywhere, function* ({ journal, pool }) {
    const executor = yield* pool({}, { cancelGrace: "1 minute" })
    const produced = () => journal().filter((line) => line.startsWith("produce")).length
    const stream = executor.stream(count({ to: Infinity, notes: true }))
    yield* Stream.runForEach(Stream.take(stream, 1), () =>
      Effect.andThen(
        until(() => produced() > 16),
        Effect.replicateEffect(rest, 50)
      )
    )
    expect(produced()).toBe(1 + 16)
    expect(journal().at(-1)).toBe("stream ended")
    expect((yield* executor.run(whoAmI())).name).toBe("executor-1")
  })

  scenario("delivers its elements before its typed error", everywhere, function* ({ pool }) {
    expect(yield* readAll((yield* pool()).stream(count({ to: 2, then: "fail" })))).toEqual([1, 2, "Unreadable"])
  })

  scenario("delivers its elements before a crash or a bad element", remote, function* ({ pool }) {
    const executor = yield* pool()
    expect(yield* readAll(executor.stream(count({ to: 2, then: "uncodable" })))).toEqual([1, 2, "Codec"])
    expect(yield* readAll(executor.stream(count({ to: 2, then: "exit" })))).toEqual([1, 2, "WorkerDied"])
  })

  scenario("obeys each policy", local, function* ({ pool, submitAll }) {
    const [executor, other] = [yield* pool({ queue: WorkQueue.handoff() }), yield* pool()]
    yield* submitAll(executor, ["busy"])
    const { abort, callerRuns, fallback, forward } = RejectionPolicy
    const under = (onRejected) => readAll(executor.stream(count({ to: 40 }), { onRejected }))
    expect(yield* under(abort)).toEqual(["Saturated"])
    expect(yield* under(fallback(() => Effect.succeed("busy")))).toEqual(["busy", undefined])
    for (const policy of [callerRuns, forward(other)]) expect((yield* under(policy)).slice(-2)).toEqual([40, undefined])
  })

  scenario("may be a plain Stream on fibers", fibers, function* ({ pool }) {
    expect(yield* Stream.runCollect((yield* pool()).stream(Stream.range(1, 100)))).toHaveLength(100)
  })

  scenario("is not mistaken for one with a result", everywhere, function* ({ pool }) {
    const executor = yield* pool()
    expect((yield* defectOf(executor.run(count({ to: 1 })))).message).toContain("read it with executor.stream")
    expect((yield* defectOf(executor.run(Stream.make(1)))).message).toContain("was given a Stream: read it with")
    expect((yield* defectOf(Stream.runDrain(executor.stream(double(1))))).message).toContain("use executor.run")
  })
})
