// node program.ts "[kind, options, act, argument]": runs one act, and tells stderr how it went once the pool has closed.
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import * as Executor from "../../src/Executor.ts"
import * as Workers from "../../src/Workers.ts"
import tasks, { doing } from "./tasks.ts"

const [kind, options, name, argument] = JSON.parse(process.argv[2])
const { staysOpen, timeout, ...workerOptions } = options

const result = await Executor.make({ coreSize: 1, workers: Workers[kind](tasks, workerOptions) }).pipe(
  Effect.flatMap((executor) => executor.run(doing(name, argument), { timeout })),
  Effect.catch((error) => Effect.succeed(error.reason._tag)),
  Effect.tap((result) =>
    staysOpen
      ? Effect.andThen(
          Effect.sync(() => console.log(result)),
          Effect.never
        )
      : Effect.void
  ),
  Effect.scoped,
  Effect.provide(Logger.layer([Logger.make(({ message }) => console.error(String(message)))])),
  Effect.runPromise
)
console.error(`closed: ${result}`)
