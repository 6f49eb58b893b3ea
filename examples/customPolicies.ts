/**
 * A policy that grows the pool so that every task runs, and one that logs what it rejects.
 */
import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect, Exit } from "effect"
import { Executor, RejectionPolicy, WorkQueue } from "effect-executor"

const logging = RejectionPolicy.make(({ abort, reason, stats }) =>
  Effect.andThen(
    Console.log(`rejecting a task: ${reason._tag}, ${stats.active} running, ${stats.queued} queued`),
    abort
  )
)

const burst = Effect.fn(function* (onRejected: RejectionPolicy.RejectionPolicy) {
  const executor = yield* Executor.make({ coreSize: 1, queue: WorkQueue.dropping(2), onRejected })
  const exits = yield* executor.invokeAll(Array.from({ length: 5 }, () => Effect.sleep("20 millis")))
  const { largestPoolSize } = yield* executor.stats
  yield* Console.log(
    `${onRejected.name}: ${exits.filter(Exit.isSuccess).length} of 5 ran, pool size ${largestPoolSize}`
  )
}, Effect.scoped)

NodeRuntime.runMain(Effect.forEach([RejectionPolicy.grow({ limit: 10 }), logging], burst))
