import { describe, expect } from "@effect/vitest"
import { Context, Effect, Logger, Metric, Stream, Tracer } from "effect"
import { Headers, UrlParams } from "effect/http"
import { TestClock } from "effect/testing"
import { AsyncLocalStorage } from "node:async_hooks"
import { inspect } from "node:util"
import { Workers } from "../../src/index.ts"
import { logRecorder, spanRecorder } from "../support/recorders.ts"
import { defectOf, everywhere, patient, remote, scenario, threads } from "../support/scenario.ts"
import { holdFor } from "../support/waiting.ts"
import set, * as tasks from "./fixtures/reports.ts"

const everything = (value) => inspect(value, { depth: Infinity, maxArrayLength: Infinity, maxStringLength: Infinity })

/** Runs the effect in a span, and gives what it gave with all that was reported. */
const observed = (effect) => {
  const [{ lines, logged }, { named, spans, traced }] = [logRecorder(), spanRecorder()]
  return effect.pipe(
    Effect.withSpan("request"),
    traced,
    logged,
    Effect.map((result) => ({ result, lines, named, spans }))
  )
}

describe("what a task reports", () => {
  scenario.live("never changes how it ends, whatever it holds", remote, function* ({ poolFor }) {
    const pool = yield* poolFor(set, patient)
    for (const what of tasks.awkwardNames) {
      const { lines, result, spans } = yield* observed(pool.run(tasks.scatter({ what, dies: false })))
      expect([what, result, lines[0].message[0]]).toEqual([what, "ok", "seen"])
      expect(spans.map(({ name, status }) => `${name} ${status._tag}`)).toEqual(
        ["request", "scatter", "inner"].map((name) => `${name} Ended`)
      )
      expect(everything(lines).length).toBeLessThan(1_000_000)
      expect((yield* observed(defectOf(pool.run(tasks.scatter({ what, dies: true }))))).result.message).toBe("boom")
    }
  })

  scenario.live("is shortened when it has too many parts", threads, function* ({ poolFor }) {
    const { lines, spans } = yield* observed((yield* poolFor(set, patient)).run(tasks.crowd()))
    expect(lines[0].message.at(-1)).toBe("… 4872 more")
    expect(everything([lines, spans.at(-1).name, spans.at(-1).attributes]).length).toBeLessThan(1_500_000)
  })

  scenario.live("is redacted, also by the submitter's settings", remote, function* ({ poolFor }) {
    const { lines, result, spans } = yield* (yield* poolFor(set, patient))
      .run(tasks.scatter({ what: "secrets", dies: true }))
      .pipe(
        defectOf,
        Effect.provideService(Headers.CurrentRedactedNames, [/^x-own/]),
        Effect.provideService(UrlParams.CurrentRedactedNames, ["token"]),
        observed
      )
    const text = everything([result, lines, spans.map((span) => [span.attributes, span.events, span.links])])
    const causes = spans.flatMap(({ status }) => status.exit.cause?.reasons ?? [])
    expect(text).toContain("x-own-secret")
    expect(text + everything(causes.map((reason) => reason.error ?? reason.defect))).not.toContain("hunter2")
  })

  scenario.live("does no harm when the logger or the tracer throws", remote, function* ({ poolFor }) {
    const pool = yield* poolFor(set, patient)
    const refuse = () => {
      throw new Error("the collector is down")
    }
    const endless = (options) => Object.assign(new Tracer.NativeSpan(options), { end: refuse })
    for (const span of [refuse, endless]) {
      const results = yield* Effect.all([pool.run(tasks.say({ text: "a", after: 0 })), pool.run(tasks.rest(0))]).pipe(
        Effect.withParentSpan(Tracer.externalSpan({ traceId: "t", spanId: "s" })),
        Effect.withTracer(Tracer.make({ span })),
        Effect.provide(Logger.layer([Logger.make(refuse)]))
      )
      expect(results).toEqual(["a", undefined])
    }
  })

  scenario.live(
    "waits for a busy parent rather than fill its memory, and all arrives",
    remote,
    function* ({ gates, poolFor }) {
      const [pool, seen, leads] = [yield* poolFor(set, patient), [], []]
      const slowLogger = Logger.make(({ message }) => {
        holdFor(1)
        seen.push(message[0])
        leads.push(gates.idsThat("logged").length - seen.length)
      })
      yield* Effect.provide(pool.run(tasks.flood({ gate: gates.at("flood"), lines: 200 })), Logger.layer([slowLogger]))
      expect(Math.max(...leads)).toBeLessThan(100)
      expect(seen).toEqual(Array.from({ length: 200 }, (_, i) => i))
    }
  )
})

describe("a fiber that outlives its task", () => {
  scenario.live("reports to the pool, and not to the next task's submitter", threads, function* ({ poolFor }) {
    const [{ lines, logged }, { named, traced }] = [logRecorder(), spanRecorder()]
    const pool = yield* traced(logged(poolFor(set)))
    const first = yield* observed(pool.run(tasks.leaveFiber()))
    const second = yield* observed(pool.run(tasks.wakeLeftover()))
    expect([lines, first.lines, second.lines]).toMatchObject([[{ message: ["left over"] }], [], []])
    // The task's span was made here, under an id that the worker never knew.
    expect(named("late").parent.value.spanId).toBe(first.named("request").spanId)
  })
})

describe("a task's own span", () => {
  scenario.live("has its own submitter's above it, also under look-ahead", remote, function* ({ poolFor }) {
    const [pool, { spans, traced }] = [yield* poolFor(set, patient), spanRecorder()]
    const ask = (i) => Effect.withSpan(pool.run(i % 5 === 0 ? tasks.ownSpanId() : tasks.silent()), "request")
    yield* traced(
      Effect.forEach(
        Array.from({ length: 1000 }, (_, i) => i),
        ask,
        { concurrency: 100 }
      )
    )
    const parents = spans.filter(({ name }) => name !== "request").map(({ parent }) => parent.value)
    expect([parents.length, new Set(parents).size, parents.every(({ name }) => name === "request")]).toEqual([
      1000,
      1000,
      true
    ])
  })

  scenario.live("stays in the worker if the layer has a tracer", threads, function* ({ poolFor }) {
    const { result, spans } = yield* observed((yield* poolFor(tasks.tracedAlone)).run(tasks.ownSpanId()))
    expect([result, spans.length]).toEqual(["own", 1])
  })

  scenario.live("covers the time that it ran, and is made once", everywhere, function* ({ poolFor }) {
    const { named, spans } = yield* observed((yield* poolFor(set, patient)).run(tasks.rest(30)))
    const [own, request] = [named("rest"), named("request")]
    expect([spans.length, own.parent.value, own.attributes.get("worker")]).toEqual([2, request, "executor-1"])
    expect(own.status.endTime - own.status.startTime).toBeGreaterThan(25_000_000n)
    expect(own.status.endTime).toBeLessThanOrEqual(request.status.endTime)
  })

  scenario.live(
    "has its submitter's span annotations, and is not made where tracing is off",
    everywhere,
    function* ({ poolFor }) {
      const pool = yield* poolFor(set, patient)
      for (const call of [tasks.silent(), tasks.ownSpanId()]) {
        const { named } = yield* observed(Effect.annotateSpans(pool.run(call), "tenant", "acme"))
        expect(named(call.name).attributes.get("tenant")).toBe("acme")
      }
      for (const call of [tasks.silent(), tasks.say({ text: "", after: 0 })]) {
        const { spans } = yield* observed(Effect.withTracerEnabled(pool.run(call), false))
        expect(spans.map(({ name }) => name)).toEqual(["request"])
      }
    }
  )

  scenario.live("has the id that the task saw", remote, function* ({ poolFor }) {
    const { result, spans } = yield* observed((yield* poolFor(set, patient)).run(tasks.ownSpanId()))
    expect(spans.slice(1).map(({ spanId }) => spanId)).toEqual([result])
  })

  scenario.live("reaches a logger even without a tracer", remote, function* ({ poolFor }) {
    const names = []
    const logger = Logger.make(({ fiber }) => {
      for (let span = Context.get(fiber.context, Tracer.ParentSpan); span; span = span.parent.value)
        names.push(span.name)
    })
    yield* (yield* poolFor(set, patient))
      .run(tasks.say({ text: "", after: 0 }))
      .pipe(Effect.withSpan("request"), Effect.provide(Logger.layer([logger])))
    expect(names).toEqual(["saying", "say", "request"])
  })
})

describe("AsyncLocalStorage", () => {
  scenario.live("is the submitter's for a task's logs and spans", remote, function* ({ poolFor }) {
    const [pool, user, seen] = [yield* poolFor(set, patient), new AsyncLocalStorage(), []]
    const logger = Logger.make(({ message }) => seen.push(`log ${message[0]} ${user.getStore()}`))
    const ask = (name) => {
      const span = (options) => (seen.push(`span ${name} ${user.getStore()}`), new Tracer.NativeSpan(options))
      return pool
        .run(tasks.say({ text: name, after: 1 }))
        .pipe(
          Effect.andThen(pool.run(tasks.rest(0))),
          Effect.withSpan("request"),
          Effect.withTracer(Tracer.make({ span })),
          Effect.provide(Logger.layer([logger])),
          Effect.runPromise
        )
    }
    yield* Effect.promise(() => Promise.all(["ann", "bob", "eve"].map((name) => user.run(name, ask, name))))
    expect(seen).toHaveLength(15)
    expect(seen.filter((line) => !/ (\w+) \1$/.test(line))).toEqual([])
  })

  scenario.live("does not pass from one task to the next in a worker", remote, function* ({ poolFor }) {
    const calls = Array.from({ length: 600 }, (_, i) => tasks.enterStore({ name: `task ${i}`, waits: i % 3 === 0 }))
    const exits = yield* (yield* poolFor(set, patient)).invokeAll(calls)
    expect(new Set(exits.map((exit) => `${exit._tag} ${exit.value}`))).toEqual(new Set(["Success undefined"]))
  })
})

describe("a Metric that a task updates", () => {
  /** Runs the task twice, and gives an Effect that reads the submitter's registry. */
  const measured = Effect.fnUntraced(function* (makePool, before = Metric.value(tasks.metrics.summary)) {
    const registry = new Map()
    const pool = yield* makePool
    yield* Effect.andThen(before, Effect.replicateEffect(pool.run(tasks.measure(300)), 2)).pipe(
      Effect.provideService(Metric.MetricRegistry, registry),
      Effect.provideService(Metric.CurrentMetricAttributes, { tenant: "ann" })
    )
    return Effect.provideService(Metric.snapshot, Metric.MetricRegistry, registry)
  })

  scenario.live("is in the submitter's registry as it would be on fibers", remote, function* ({ poolFor }) {
    const onFibers = poolFor(set, {}, { workers: Workers.fibers(set) })
    const [expected, snapshot] = [yield* yield* measured(onFibers), yield* measured(poolFor(set))]
    expect(expected).toHaveLength(7)
    expect(yield* snapshot).toEqual(expected)
    const lowestAfter = (millis) =>
      Effect.andThen(TestClock.setTime(Date.now() + millis), snapshot).pipe(
        Effect.map((all) => all.find(({ id }) => id === "waits").state.quantiles[0][1]),
        Effect.provide(TestClock.layer())
      )
    expect([yield* lowestAfter(40_000), yield* lowestAfter(61_000)]).toEqual([298, undefined])
  })

  scenario.live(
    "has a default window, if it is a summary that the parent has not used",
    threads,
    function* ({ poolFor }) {
      const { state } = (yield* yield* measured(poolFor(set), Effect.void)).find(({ id }) => id === "waits")
      expect([state.count, ...state.quantiles.map(([, value]) => value)]).toEqual([600, 1, 300])
    }
  )
})

describe("a value without a success Schema", () => {
  scenario.live("is warned of once", everywhere, function* ({ poolFor }) {
    const { lines, logged } = logRecorder()
    yield* Effect.gen(function* () {
      const pool = yield* poolFor(set)
      for (const task of [tasks.forgetful, tasks.forgetful, tasks.silent, tasks.resigned]) yield* pool.run(task())
      yield* Stream.runDrain(pool.stream(tasks.forgetfulStream()))
    }).pipe(Effect.scoped, logged)
    expect(lines.map(({ level, message }) => [level, /task "(\w+)".*no success Schema/.exec(message[0])?.[1]])).toEqual(
      [
        ["Warn", "forgetful"],
        ["Warn", "forgetfulStream"]
      ]
    )
  })
})
