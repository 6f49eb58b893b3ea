import { Executor, TaskSet, Workers } from "effect-executor"
import type * as Effect from "effect/Effect"
import { type Contender, workerFile } from "../load.ts"
import { driveEffects, keep } from "./effects.ts"

/** Ours, on the file that piscina's workers load. */
export const plainModule: Contender = async ({ workers }) => {
  const work = TaskSet.fromModule<typeof import("../workers/plain.ts")>(workerFile("plain"))
  const executor = await keep(Executor.make({ coreSize: workers, workers: Workers.threads(work) }))
  const send = (input: unknown): Effect.Effect<unknown, unknown> => executor.run(work.tasks.default(input))
  return driveEffects({ compute: send, send })
}
