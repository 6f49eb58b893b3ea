import { describe, expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Layer, Metric, Option, References, Stream } from "effect"
import { FetchHttpClient } from "effect/http"
import { OtlpMetrics, OtlpSerialization, OtlpTracer, PrometheusMetrics } from "effect/observability"
import { TestClock } from "effect/testing"
import { createServer } from "node:http"
import { json } from "node:stream/consumers"
import { Executor, RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { double } from "../fixtures/tasks.ts"
import { spanRecorder } from "../support/recorders.ts"
import { doing, everywhere, fibers, forkNow, remote, scenario, threads } from "../support/scenario.ts"

/** An OTLP collector on loopback. */
const collector = Effect.gen(function* () {
  const bodies = []
  const server = createServer(async (request, response) => (bodies.push(await json(request)), response.end("{}")))
  yield* Effect.acquireRelease(
    Effect.callback((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
    () => Effect.sync(() => server.close().closeAllConnections())
  )
  const exporting = (exporter) =>
    Effect.provide(
      exporter
        .layer({ url: `http://127.0.0.1:${server.address().port}`, resource: { serviceName: "test" } })
        .pipe(Layer.provide([FetchHttpClient.layer, OtlpSerialization.layerJson]))
    )
  return { bodies, exporting }
})

const ownRegistry = (effect) => Effect.provideService(effect, Metric.MetricRegistry, new Map())

describe("metrics", () => {
  scenario("reach Prometheus, labelled by pool", fibers, function* ({ pool }) {
    const text = yield* ownRegistry(
      Effect.gen(function* () {
        const executor = yield* pool({ name: `a"b`, queue: WorkQueue.dropping(1) })
        yield* Effect.ignore(executor.run(doing("fail")))
        for (let i = 0; i < 3; i++) yield* Effect.ignore(executor.execute(Effect.sleep("2 seconds")))
        yield* TestClock.adjust("2 seconds")
        return yield* Effect.tap(PrometheusMetrics.format(), TestClock.adjust("2 seconds"))
      })
    )
    const lines = [
      `pool_size{} 1`,
      `active_tasks{} 1`,
      `queued_tasks{} 0`,
      `tasks_total{,outcome="succeeded"} 1`,
      `tasks_total{,outcome="failed"} 1`,
      `rejections_total{,reason="Saturated"} 1`,
      `worker_starts_total{} 1`,
      `worker_deaths_total{} 0`,
      `queue_duration_seconds_sum{} 2`,
      `queue_duration_seconds_count{} 3`,
      `run_duration_seconds_bucket{,le="1"} 1`,
      `run_duration_seconds_bucket{,le="2.5"} 2`
    ]
    for (const line of lines) expect(text).toContain(`executor_${line.replace("{", `{pool="a\\"b"`)}\n`)
  })

  scenario("give the shortest and the longest running time", fibers, function* ({ pool }) {
    const all = yield* ownRegistry(
      Effect.gen(function* () {
        const executor = yield* pool()
        for (const seconds of [2, 3, 1]) yield* executor.execute(Effect.sleep(seconds * 1000))
        yield* Effect.replicateEffect(TestClock.adjust(1000), 6)
        return yield* Metric.snapshot
      })
    )
    expect(all.find(({ id }) => id.startsWith("executor_run_duration")).state).toMatchObject({ min: 1, max: 3 })
  })

  scenario("count no death for a worker that leaves in good order", fibers, function* ({ pool }) {
    const text = yield* ownRegistry(
      Effect.flatMap(pool({ prestart: true }), ({ close }) => Effect.andThen(close, PrometheusMetrics.format()))
    )
    expect(text).toContain(`executor_worker_starts_total{pool="executor"} 1\n`)
    expect(text).toContain(`executor_worker_deaths_total{pool="executor"} 0\n`)
  })

  scenario("reach OTLP with their units, also after the pool has closed", threads, function* ({ pool }) {
    const { bodies, exporting } = yield* collector
    yield* Effect.flatMap(pool(), (executor) => Effect.ignore(executor.run(doing("exit", 1)))).pipe(
      Effect.scoped,
      exporting(OtlpMetrics),
      ownRegistry
    )
    const metrics = Object.fromEntries(
      bodies.at(-1).resourceMetrics[0].scopeMetrics[0].metrics.map((metric) => [metric.name, metric])
    )
    expect(metrics.executor_worker_deaths_total.sum).toMatchObject({ isMonotonic: true, dataPoints: [{ asDouble: 1 }] })
    const { histogram, unit } = metrics.executor_run_duration_seconds
    const [{ bucketCounts, count, explicitBounds }] = histogram.dataPoints
    expect([unit, Number(count), bucketCounts.length]).toEqual(["s", 1, explicitBounds.length + 1])
  })
})

describe("spans and logs made in a worker", () => {
  scenario("reach the submitter's tracer and logger", everywhere, function* ({ logs, pool }) {
    const { named, traced } = spanRecorder()
    const executor = yield* pool()
    const innerId = yield* executor
      .run(doing("observe"))
      .pipe(Effect.withSpan("request"), Effect.annotateLogs("user", "ann"), traced)
    const parentOf = (name) => Option.getOrThrow(named(name).parent)
    expect(["failing", "inner", "act"].map(parentOf)).toEqual(["inner", "act", "request"].map(named))
    expect(named("inner")).toMatchObject({
      spanId: innerId,
      traceId: named("request").traceId,
      status: { exit: { _tag: "Success" } }
    })
    expect([named("inner").attributes.get("rows"), named("act").attributes.get("worker")]).toEqual([3, "executor-1"])
    expect(Exit.findErrorOption(named("failing").status.exit)).toEqual(Option.some("no luck"))
    expect(logs).toMatchObject([
      { level: "Warn", message: ["careful", { n: 1n }], annotations: { user: "ann", step: 2, worker: "executor-1" } }
    ])
  })

  scenario("follow the submitter's log level", everywhere, function* ({ logs, pool }) {
    const executor = yield* pool()
    for (const level of ["Debug", "Error", "Info"])
      yield* Effect.provideService(executor.run(doing("observe")), References.MinimumLogLevel, level)
    expect(logs.map(({ level }) => level)).toEqual(["Debug", "Warn", "Warn"])
  })

  scenario("include the layer's own", remote, function* ({ logs, pool }) {
    const { named, traced } = spanRecorder()
    yield* (yield* traced(pool({}, { data: { onBuild: "log" } }))).run(double(1))
    expect([logs, named("build").status]).toMatchObject([
      [{ text: "building", annotations: { worker: "executor-1" } }],
      { _tag: "Ended" }
    ])
  })

  scenario("all arrive in order, even just before shutdown", remote, function* ({ logs, pool }) {
    const executor = yield* pool()
    yield* Effect.andThen(executor.execute(doing("logMany", 3000)), executor.close)
    expect(logs.map(({ message }) => message[0])).toEqual(Array.from({ length: 3000 }, (_, i) => i))
  })

  scenario("are ended if the worker dies", remote, function* ({ pool }) {
    const { named, traced } = spanRecorder()
    yield* (yield* pool()).run(doing("exit", 1)).pipe(Effect.ignore, Effect.withSpan("request"), traced)
    expect(Option.getOrThrow(Exit.findErrorOption(named("act").status.exit)).reason._tag).toBe("WorkerDied")
  })

  scenario("are exported under the ids that the worker knew them by", threads, function* ({ pool }) {
    const { bodies, exporting } = yield* collector
    const innerId = yield* (yield* pool()).run(doing("observe")).pipe(Effect.withSpan("request"), exporting(OtlpTracer))
    const spans = Object.fromEntries(
      bodies.flatMap((body) => body.resourceSpans[0].scopeSpans[0].spans).map((span) => [span.name, span])
    )
    expect(spans.inner).toMatchObject({
      spanId: innerId,
      parentSpanId: spans.act.spanId,
      traceId: spans.request.traceId
    })
    expect(spans.act.parentSpanId).toBe(spans.request.spanId)
  })
})

describe("events", () => {
  scenario("tell each task's and worker's story, and end with the pool", everywhere, function* ({ pool }) {
    const executor = yield* pool({ queue: WorkQueue.dropping(1) })
    const subscriber = yield* forkNow(Stream.runCollect(executor.events))
    yield* executor.prestartAll
    yield* executor.run(double(1))
    yield* executor.submit(doing("fail"))
    const queued = yield* executor.submit(double(3))
    yield* executor
      .run(double(4), { onRejected: RejectionPolicy.discard })
      .pipe(Effect.ignore, Effect.andThen(queued.cancel))
    yield* Effect.andThen(executor.awaitIdle, executor.close)
    const story = (yield* Fiber.join(subscriber)).map(({ _tag, outcome, reason, state, task }) =>
      [_tag, task, outcome, reason, state].filter(Boolean).join(" ")
    )
    expect(story).toEqual([
      "WorkerStarted",
      "TaskSubmitted 1",
      "TaskStarted 1",
      "TaskFinished 1 succeeded",
      "TaskSubmitted 2",
      "TaskStarted 2",
      "TaskSubmitted 3",
      "TaskQueued 3",
      "TaskSubmitted 4",
      "TaskRejected 4 Discarded",
      "TaskWithdrawn 3",
      "TaskFinished 2 failed",
      "StateChanged shuttingDown",
      "WorkerStopped retired",
      "StateChanged terminated"
    ])
    expect(yield* Stream.runCollect(executor.events)).toEqual([])
  })

  scenario("go on while any subscriber stays, and are not made without one", fibers, function* () {
    // The harness's own pools always have a subscriber.
    const executor = yield* Executor.make({ coreSize: 1, prestart: true })
    const subscribe = (count) => forkNow(Stream.runCollect(Stream.take(executor.events, count)))
    const duringATask = (subscriber) => Effect.andThen(executor.run(Effect.void), Fiber.join(subscriber))
    const [brief, longer] = [yield* subscribe(3), yield* subscribe(6)]
    yield* duringATask(brief)
    const last = (yield* duringATask(longer)).at(-1)
    yield* executor.run(Effect.void)
    const [next] = yield* duringATask(yield* subscribe(1))
    expect([last.sequence, next.sequence]).toEqual([6, 7])
  })

  scenario("never wait for a slow subscriber, which sees the gap", fibers, function* ({ gates, pool }) {
    const executor = yield* pool()
    const subscriber = yield* forkNow(
      Stream.runCollect(
        Stream.tap(executor.events, ({ sequence }) => (sequence === 1 ? gates.enter("slow") : Effect.void))
      )
    )
    yield* executor
      .run(Effect.void)
      .pipe(
        Effect.andThen(gates.started("slow")),
        Effect.andThen(Effect.replicateEffect(executor.run(Effect.void), 10_000))
      )
    yield* Effect.andThen(gates.openAll, executor.close)
    const events = yield* Fiber.join(subscriber)
    expect(events.length).toBeLessThan(8300)
    expect(events.at(-1).sequence).toBeGreaterThan(30_000)
  })
})
