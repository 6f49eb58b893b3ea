import * as Effect from "effect/Effect"
import * as Executor from "effect-executor/Executor"

/** Makes a pool for one call. */
export const runOn = (workers, call): Promise<string> =>
  Effect.runPromise(Effect.scoped(Effect.flatMap(Executor.make({ coreSize: 1, workers }), (pool) => pool.run(call))))
