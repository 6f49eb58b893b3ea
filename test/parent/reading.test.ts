import { describe, expect } from "@effect/vitest"
import { Effect, Exit, Stream } from "effect"
import { spanRecorder } from "../support/recorders.ts"
import { outcome, scenario, threads } from "../support/scenario.ts"
import odd, { countCalls, exitInSpan, linked, lossy } from "./fixtures/odd.ts"

describe("the parent", () => {
  scenario.live("fails a stream at the first element that it cannot read", threads, function* ({ poolFor }) {
    const read = []
    const all = Stream.runForEach((yield* poolFor(odd)).stream(lossy()), (n) => Effect.sync(() => read.push(n)))
    expect([yield* outcome(all), read]).toEqual(["Codec", [1]])
  })

  scenario.live(
    "keeps a span's links and roots, and ends those of a worker that dies",
    threads,
    function* ({ poolFor }) {
      const pool = yield* poolFor(odd)
      const tracer = spanRecorder()
      const both = Effect.andThen(pool.run(linked()), outcome(pool.run(exitInSpan())))
      expect(yield* tracer.traced(Effect.withSpan(both, "request"))).toBe("WorkerDied")
      expect(tracer.named("linked").links).toMatchObject([{ span: { spanId: "theirs" }, attributes: { why: 1 } }])
      expect(["linked", "apart"].map((name) => tracer.wasRoot(name))).toEqual([false, true])
      expect(Exit.isFailure(tracer.named("left open").status.exit)).toBe(true)
    }
  )
})

describe("a worker", () => {
  scenario.live("can read a metric that it forwards", threads, function* ({ poolFor }) {
    expect(yield* Effect.replicateEffect((yield* poolFor(odd)).run(countCalls()), 2)).toEqual([1, 2])
  })
})
