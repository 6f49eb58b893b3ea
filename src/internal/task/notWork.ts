import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import { show } from "../runtime/show.ts"
import { isCall } from "./task.ts"

/** Refuses what is not work at all. */
export const whyNotWork = (work: unknown, isStream: boolean): string | undefined => {
  if (isCall(work) || Effect.isEffect(work) || (isStream && Stream.isStream(work))) return undefined
  if (Stream.isStream(work)) return "was given a Stream: read it with executor.stream"
  const hint = Predicate.isFunction(work)
    ? ". Call a task with its payload, and wrap other code in Effect.sync or Effect.promise"
    : ""
  return `takes a task call or an Effect, but was given ${show(work)}${hint}`
}
