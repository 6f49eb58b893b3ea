import * as Effect from "effect/Effect"
import { Executor, TaskSet, Workers } from "effect-executor"
import tasks, { greet } from "../tasks"

const plain = TaskSet.fromModule(() => import("../it's plain"))

const runOn = (set, layer, call) =>
  Executor.make({ coreSize: 1, workers: Workers.platform(set) }).pipe(
    Effect.flatMap((pool) => pool.run(call)),
    Effect.scoped,
    Effect.provide(layer),
    Effect.runPromise
  )

/** Takes the layers that start the entry of the task set, and that of the plain module. */
export const greetWith = async (forSet, forPlain): Promise<string> =>
  `${await runOn(tasks, forSet, greet("platform"))}, ${await runOn(plain, forPlain, plain.tasks.shout("platform"))}`
