import { describe, expect } from "@effect/vitest"
import { Effect, Exit, Stream } from "effect"
import { Executor, TaskSet } from "../../src/index.ts"
import { spanRecorder } from "../support/recorders.ts"
import { everywhere, outcome, remote, scenario, threads } from "../support/scenario.ts"
import odd, { countCalls, exitInSpan, linked, lossy, withBytes } from "./fixtures/odd.ts"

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
      const both = Effect.all([pool.run(linked()), outcome(pool.run(exitInSpan()))])
      const results = yield* tracer.traced(Effect.withSpan(both, "request"))
      expect(results).toEqual([tracer.named("apart").traceId, "WorkerDied"])
      expect(tracer.named("linked").links).toMatchObject([{ span: { spanId: "theirs" }, attributes: { why: 1 } }])
      expect(["linked", "apart"].map((name) => tracer.wasRoot(name))).toEqual([false, true])
      expect(Exit.isFailure(tracer.named("left open").status.exit)).toBe(true)
    }
  )
})

describe("start-up data is refused when the pool is made", () => {
  const refusalOf = (workers) =>
    Effect.map(Effect.flip(Executor.make({ workers })), ({ field, message }) => [field, message])

  scenario("if the set has no Schema for it", everywhere, function* ({ workers }) {
    expect(yield* refusalOf(workers({ data: 1 }, odd))).toEqual(["data", expect.stringContaining("no data Schema")])
  })

  scenario("if it cannot cross", remote, function* ({ kind, workers }) {
    const plain = TaskSet.fromModule(new URL("../pool/waiting.ts", import.meta.url))
    expect(yield* refusalOf(workers({ data: { log() {} } }, plain))).toEqual([
      "data",
      expect.stringContaining(`data cannot be sent to ${kind}: TypeError: at log, a function`)
    ])
  })
})

describe("a worker", () => {
  scenario.live("gets a copy of start-up data whose Schema would move it", threads, function* ({ poolFor }) {
    const data = new Uint8Array(8)
    const pool = yield* poolFor(withBytes, { data, maxTasks: 1 })
    expect([yield* Effect.replicateEffect(pool.run(countCalls()), 2), data.length]).toEqual([[1, 1], 8])
  })

  scenario.live("can read a metric that it forwards", threads, function* ({ poolFor }) {
    expect(yield* Effect.replicateEffect((yield* poolFor(odd)).run(countCalls()), 2)).toEqual([1, 2])
  })
})
