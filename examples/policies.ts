/**
 * The JDK's four policies side by side. One worker is busy and the queue holds two, so Third finds no room.
 */
import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect, Latch } from "effect"
import { Executor, RejectionPolicy, WorkQueue } from "effect-executor"

const show = Effect.fn(function* (onRejected: RejectionPolicy.RejectionPolicy) {
  yield* Console.log(onRejected.name)
  const executor = yield* Executor.make({ coreSize: 1, queue: WorkQueue.dropping(2), onRejected })
  const busy = yield* Latch.make()
  yield* executor.execute(busy.await)

  const task = Effect.fn(function* (name: string) {
    yield* Effect.sleep("50 millis")
    const worker = yield* Executor.currentWorker
    yield* Console.log(`  ${name} ran on ${worker._tag === "Some" ? worker.value.name : "the caller"}`)
  })
  const submit = (name: string): Effect.Effect<Effect.Effect<void>> =>
    executor.submit(task(name)).pipe(
      Effect.tap(Console.log(`  ${name} submitted`)),
      Effect.map((handle) =>
        Effect.catch(handle.join, (error) => Console.log(`  ${name} ended with ${error.reason._tag}`))
      ),
      Effect.catch((error) => Effect.as(Console.log(`  ${name} refused with ${error.reason._tag}`), Effect.void))
    )
  const endings = yield* Effect.forEach(["First", "Second", "Third"], submit)
  yield* busy.open
  yield* Effect.all(endings)
}, Effect.scoped)

const { abort, callerRuns, discard, discardOldest } = RejectionPolicy
NodeRuntime.runMain(Effect.forEach([abort, callerRuns, discard, discardOldest], show))
