// node program.ts "[kind, options, act, argument]": runs one act, and tells stderr how it went once the pool has closed.
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import * as Executor from "../../src/Executor.ts"
import * as Workers from "../../src/Workers.ts"
import { has } from "../support/ledger.ts"
import { until } from "../support/waiting.ts"
import tasks, { doing } from "./tasks.ts"

const [kind, options, name, argument] = JSON.parse(process.argv[2])
// `staysOpen` prints the result and never closes the pool. `cancelOn` is a gate, where a note of "printed" cancels the act.
const { cancelOn, staysOpen, ...workerOptions } = options

const cancelOnCue = (handle) =>
  Effect.andThen(
    until(() => has(cancelOn, "printed")),
    handle.cancel
  )

const result = await Executor.make({ coreSize: 1, workers: Workers[kind](tasks, workerOptions) }).pipe(
  Effect.flatMap((executor) => executor.submit(doing(name, argument))),
  Effect.tap((handle) => (cancelOn === undefined ? Effect.void : cancelOnCue(handle))),
  Effect.flatMap((handle) => handle.join),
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
