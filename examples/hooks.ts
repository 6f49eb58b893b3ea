/**
 * Core 3, maximum 4, a queue of 2 and ten tasks under `callerRuns`, with named workers and every hook.
 */
import { NodeRuntime } from "@effect/platform-node"
import { Cause, Console, Effect, Option } from "effect"
import { Executor, RejectionPolicy, Workers, WorkQueue } from "effect-executor"

const Pool = Executor.layer({
  coreSize: 3,
  maxSize: 4,
  keepAlive: "100 millis",
  queue: WorkQueue.dropping(2),
  onRejected: RejectionPolicy.callerRuns,
  workers: Workers.fibers(undefined, { spawn: ({ id }) => ({ name: `courier-${id}` }) }),
  hooks: {
    beforeExecute: ({ id, worker }) => Console.log(`beforeExecute: task ${id} is for ${worker?.name}`),
    afterExecute: ({ id }, exit) => Console.log(`afterExecute: task ${id}: ${exit._tag}`),
    onUncaught: (cause, task) => Console.log(`onUncaught: task ${task?.id}: ${Cause.squash(cause)}`),
    terminated: Console.log("terminated")
  }
})

const task = Effect.fn(function* (n: number) {
  const worker = Option.getOrUndefined(yield* Executor.currentWorker)
  yield* Console.log(`task ${n} runs on ${worker?.name ?? "the caller"}`)
  yield* Effect.sleep("50 millis")
  if (n === 2) return yield* Effect.fail("lost the parcel")
})

const program = Effect.gen(function* () {
  const executor = yield* Executor.Executor
  for (let n = 1; n <= 10; n++) yield* executor.execute(task(n))
  yield* executor.awaitIdle
  yield* Effect.sleep("200 millis")
  const { largestPoolSize, poolSize } = yield* executor.stats
  yield* Console.log(`grew to ${largestPoolSize} workers, and is back at ${poolSize}`)
})

NodeRuntime.runMain(Effect.provide(program, Pool))
