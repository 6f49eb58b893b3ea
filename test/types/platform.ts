// Checked by the compiler, from types.test.ts. None of it runs.
import * as NodeWorker from "@effect/platform-node/NodeWorker"
import { type Cause, Layer, Schema } from "effect"
import { Executor, type InvalidOptionsError, type Task, TaskSet, Workers } from "effect-executor"
import type { Spawner, WorkerPlatform } from "effect/workers/Worker"
import type { WorkerError } from "effect/workers/WorkerError"
import type { WorkerRunnerPlatform } from "effect/workers/WorkerRunner"
import { Worker } from "node:worker_threads"
import { expectTypeOf } from "vitest"

// A module that is given as a function is typed by inference.
const work = TaskSet.fromModule(async () => ({ add: (a: number, b: number) => a + b }))
expectTypeOf(work.tasks.add(1, 2)).toEqualTypeOf<Task.Call<number, Cause.UnknownError, "add", never>>()
// @ts-expect-error The module has no such function.
work.tasks.subtract(1, 2)

// The pool needs the application's platform.
class Pool extends Executor.Service<Pool>()("Pool", { workers: Workers.platform(work) }) {}
expectTypeOf(Pool.layer).toEqualTypeOf<Layer.Layer<Pool, InvalidOptionsError, WorkerPlatform | Spawner>>()
expectTypeOf(
  Layer.provide(
    Pool.layer,
    NodeWorker.layer(() => new Worker(""))
  )
).toEqualTypeOf<Layer.Layer<Pool, InvalidOptionsError>>()
expectTypeOf(Pool.layerWith({ workers: Workers.fibers(work) })).toEqualTypeOf<Layer.Layer<Pool, InvalidOptionsError>>()
expectTypeOf(Executor.layer({ workers: Workers.platform(work) })).toEqualTypeOf<
  Layer.Layer<Executor.Executor, InvalidOptionsError, WorkerPlatform | Spawner>
>()

const withData = TaskSet.make(import.meta.url, [], { data: Schema.String })
Workers.platform(withData, { data: "a", maxTasks: 10 })
// @ts-expect-error The set asks for data.
Workers.platform(withData)
// @ts-expect-error The Spawner decides how a worker is made.
Workers.platform(work, { env: {} })

expectTypeOf(TaskSet.layerRunner(withData)).toEqualTypeOf<Layer.Layer<never, WorkerError, WorkerRunnerPlatform>>()
