import * as Task from "effect-executor/Task"
import * as TaskSet from "effect-executor/TaskSet"
import * as Effect from "effect/Effect"
import * as Headers from "effect/http/Headers"
import * as UrlParams from "effect/http/UrlParams"
import * as Schema from "effect/Schema"
import * as Transferable from "effect/workers/Transferable"

export const double = Task.make("double", {
  payload: Schema.FiniteFromString,
  success: Schema.Int,
  run: (n) => Effect.succeed(2 * n)
})

export const length = Task.make("length", {
  payload: Transferable.schema(Schema.Uint8Array, (bytes) => [bytes.buffer]),
  success: Schema.Int,
  run: (bytes) => Effect.succeed(bytes.length)
})

export const show = Task.make("show", {
  payload: Schema.Union([Schema.IpAddress, Schema.MacAddress]),
  success: Schema.String,
  run: (address) => Effect.succeed(String(address))
})

export const log = Task.make("log", {
  run: () => Effect.log(Headers.fromInput({ "x-own": "hunter2" }), UrlParams.fromInput({ token: "hunter2" }), "done")
})

export default TaskSet.make(import.meta.url, [double, length, log, show])
