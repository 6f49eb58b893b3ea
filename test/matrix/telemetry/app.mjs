// Runs a task under OpenTelemetry's SDK, and prints the ids that it saw beside what was exported.
import * as NodeSdk from "@effect/opentelemetry/NodeSdk"
import { MetricReader } from "@opentelemetry/sdk-metrics"
import { Effect } from "effect"
import { Executor, Workers } from "../../../dist/index.js"
import tasks, { traced } from "./tasks.mjs"

const spans = []
const logs = []
const idle = { forceFlush: async () => {}, shutdown: async () => {} }
const metricReader = new (class extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
})()
const Sdk = NodeSdk.layer(() => ({
  resource: { serviceName: "test" },
  spanProcessor: { ...idle, onStart() {}, onEnd: (span) => spans.push(span) },
  logRecordProcessor: { ...idle, onEmit: (record) => logs.push(record) },
  loggerMergeWithExisting: false,
  metricReader
}))

const program = Effect.gen(function* () {
  const pool = yield* Executor.make({ workers: Workers[process.argv[2]](tasks) })
  const seen = yield* Effect.withSpan(pool.run(traced()), "request")
  const { resourceMetrics } = yield* Effect.promise(() => metricReader.collect())
  const metrics = resourceMetrics.scopeMetrics.flatMap(({ metrics }) =>
    metrics.map(({ descriptor }) => descriptor.name)
  )
  return { seen, metrics }
})

const result = await program.pipe(Effect.scoped, Effect.provide(Sdk), Effect.runPromise)
const idsOf = ({ spanId, traceId }) => ({ spanId, traceId })
console.log(
  JSON.stringify({
    ...result,
    spans: Object.fromEntries(
      spans.map((span) => [span.name, { ...idsOf(span.spanContext()), parent: span.parentSpanContext?.spanId }])
    ),
    logs: logs.map(({ body, spanContext }) => ({ body, ...idsOf(spanContext) }))
  })
)
