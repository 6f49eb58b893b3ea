/**
 * A plain module's function as an Effect, for fibers and for `callerRuns`.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { isError } from "../codec/kinds.ts"
import type { WireExit } from "../codec/wireExit.ts"
import { liveSleep } from "../runtime/liveSleep.ts"
import { show } from "../runtime/show.ts"
import { runAs } from "../task/current.ts"
import { CancelGrace } from "../task/task.ts"
import { callFunction, type PlainRun } from "./call.ts"

const messageOf = (cause: unknown): string => {
  try {
    const { message, name } = Object(cause) as Partial<Error>
    const text = [message, isError(cause) ? name : cause].find((text) => typeof text === "string" && text !== "")
    return (text as string | undefined) ?? `the function threw ${show(cause)}`
  } catch {
    return "the function threw something that cannot be shown"
  }
}

/** As `Effect.tryPromise` reports a throw, but with the message of what was thrown. */
export const thrown = (cause: unknown): Cause.UnknownError => new Cause.UnknownError(cause, messageOf(cause))

const toEffect = (exit: WireExit): Effect.Effect<unknown, unknown> => {
  if (exit._tag === "Success") return Effect.succeed(exit.value)
  const [reason] = exit.cause.reasons
  if (reason._tag === "Fail") return Effect.fail(thrown(reason.error))
  return reason._tag === "Die" ? Effect.die(reason.defect) : Effect.interrupt
}

export const callOnThisThread = (
  name: string,
  call: () => unknown,
  { data, outlet }: Pick<PlainRun, "data" | "outlet">
): Effect.Effect<unknown, unknown> =>
  Effect.callback((resume, signal) => {
    const run: PlainRun = { data, outlet, signal, isCancelled: () => signal.aborted }
    const ended = runAs(run, async () => callFunction(name, call, run)).then((exit) => resume(toEffect(exit)))
    // Until the function has ended it counts against the pool's bound. Nothing can kill it, so it may be left behind.
    return CancelGrace.use((grace) =>
      Effect.raceFirst(
        Effect.promise(() => ended),
        liveSleep(grace)
      )
    )
  })
