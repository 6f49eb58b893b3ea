/**
 * Draws one burst under each policy from `executor.events`: `node examples/timeline/main.ts [FILE]`.
 * It runs on a `TestClock`, so the picture is exact and the same every time.
 */
import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect, Fiber, Stream } from "effect"
import { Executor, RejectionPolicy, WorkQueue } from "effect-executor"
import { TestClock } from "effect/testing"
import { writeFileSync } from "node:fs"
import { draw } from "./draw.ts"

const record = Effect.fn(
  function* (onRejected: RejectionPolicy.RejectionPolicy, caption: string) {
    const executor = yield* Executor.make({ name: "worker", coreSize: 2, queue: WorkQueue.dropping(2), onRejected })
    const events = yield* Effect.forkScoped(Stream.runCollect(executor.events), { startImmediately: true })
    const submit = Effect.andThen(Effect.ignore(executor.submit(Effect.sleep(100))), Effect.sleep(15))
    yield* Effect.forkScoped(Effect.replicateEffect(submit, 6))
    yield* TestClock.adjust("1 second")
    yield* executor.shutdown
    return { title: onRejected.name, caption, events: yield* Fiber.join(events) }
  },
  Effect.scoped,
  Effect.provide(TestClock.layer())
)

const program = Effect.gen(function* () {
  const panels = yield* Effect.all([
    record(RejectionPolicy.abort, "5 and 6 are refused, and the submitter gets an error"),
    record(RejectionPolicy.discard, "5 and 6 are dropped, and their handles fail"),
    record(RejectionPolicy.discardOldest, "5 and 6 push 3 and 4 out of the queue"),
    record(RejectionPolicy.callerRuns, "the submitter runs 5 itself, so 6 comes later"),
    record(RejectionPolicy.wait(), "the submitter waits for room"),
    record(RejectionPolicy.grow({ limit: 4 }), "5 and 6 get new workers")
  ])
  const file = process.argv[2] ?? "timeline.svg"
  writeFileSync(file, draw("Six 100 ms tasks, 15 ms apart, for two workers and a queue of two", panels))
  yield* Console.log(`Wrote ${JSON.stringify(file)}`)
})

NodeRuntime.runMain(program)
