import { Effect, Metric, Schema } from "effect"
import { Task, TaskSet } from "../../../dist/index.js"

const ids = Effect.map(Effect.currentSpan, ({ spanId, traceId }) => ({ spanId, traceId }))

export const traced = Task.make("traced", {
  success: Schema.Unknown,
  run: () =>
    Effect.all({
      traced: Effect.tap(ids, Metric.update(Metric.counter("own_total"), 1)),
      inner: Effect.withSpan(Effect.tap(ids, Effect.log("inside")), "inner"),
      apart: Effect.withSpan(ids, "apart", { root: true })
    })
})

export default TaskSet.make(import.meta.url, [traced])
