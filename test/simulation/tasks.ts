/**
 * The scripts' tasks, as a task set.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as Transferable from "effect/workers/Transferable"
import * as Task from "../../src/Task.ts"
import * as TaskSet from "../../src/TaskSet.ts"
import { act, machine, record, resultOf } from "./machine.ts"

const Plan = Schema.Struct({
  id: Schema.Int,
  act: Schema.String,
  millis: Schema.Number,
  count: Schema.Int,
  resultSize: Schema.Int,
  text: Schema.String,
  journal: Schema.String,
  caller: Schema.String
})

const success = Schema.Struct({ id: Schema.Int, size: Schema.Int, bytes: Schema.Uint8Array })
const error = Schema.Literal("Planned")

const waits = {
  sleep: (millis) => Effect.sleep(millis),
  stubborn: (millis) => Effect.uninterruptible(Effect.sleep(millis)),
  await: (millis) => Effect.timeoutOption(Deferred.await((machine.locals().latch ??= Deferred.makeUnsafe())), millis),
  // Those that it wakes run to their end inside this call.
  wake() {
    const { latch } = machine.locals()
    machine.locals().latch = undefined
    return latch && Deferred.succeed(latch, undefined)
  },
  log: () => Effect.logInfo("Planned"),
  fail: () => Effect.fail("Planned")
}

const body = (plan) =>
  Effect.suspend(() => {
    act(plan, Task.isCancelled)
    return waits[plan.act]?.(plan.millis) ?? Effect.void
  })

const recorded = (plan) =>
  Effect.acquireRelease(
    Effect.sync(() => record(plan, "start")),
    () => Effect.sync(() => record(plan, "end"))
  )

const run = ({ bytes, plan }) =>
  Effect.scoped(Effect.as(Effect.andThen(recorded(plan), body(plan)), resultOf(plan, bytes)))

const payloadWith = (bytes) => Schema.Struct({ plan: Plan, bytes })

export const copy = Task.make("copy", { payload: payloadWith(Schema.Uint8Array), success, error, run })

export const move = Task.make("move", { payload: payloadWith(Transferable.Uint8Array), success, error, run })

export const elements = Task.make("elements", {
  payload: payloadWith(Schema.Uint8Array),
  success,
  error,
  run: ({ bytes, plan }) =>
    Stream.unfold(0, (index) => {
      if (index === plan.count) return Effect.as(body(plan), undefined)
      record(plan, "element")
      return Effect.succeed([{ ...resultOf(plan, bytes), size: index }, index + 1])
    }).pipe((stream) => Stream.unwrap(Effect.as(recorded(plan), stream)))
})

export default TaskSet.make(import.meta.url, [copy, move, elements])
