/**
 * What happens at run time stays within the types, and where a type cannot say it all, the failure names the cure.
 */
import { describe, expect, it } from "@effect/vitest"
import { Cause, Context, Effect, Exit, Layer, Queue, Schedule, Schema, Stream } from "effect"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import {
  ExecutionError,
  Executor,
  RejectedError,
  RejectionPolicy,
  Task,
  TaskSet,
  Workers,
  WorkQueue
} from "../../src/index.ts"
import { defectOf, doing, everywhere, fibers, remote, scenario, summary } from "../support/scenario.ts"
import { holdFor } from "../support/waiting.ts"

const full = { queue: WorkQueue.handoff() }

describe("a periodic job", () => {
  scenario("fails with a run's Done, which is not its schedule's", fibers, function* (world) {
    const pool = yield* world.pool({ coreSize: 3 })
    const inbox = yield* Queue.unbounded()
    yield* Queue.end(inbox)
    const work = Queue.take(inbox)
    for (const job of [
      pool.scheduleAtFixedRate(work, 10),
      pool.scheduleWithFixedDelay(work, 10),
      pool.repeat(work, Schedule.recurs(3))
    ])
      expect(Cause.isDone(yield* Effect.flip((yield* job).join))).toBe(true)
  })
})

describe("a policy's outcome", () => {
  const block = Effect.sync(() => holdFor(80))
  const outcomes = {
    wait: (rejection) => Effect.andThen(block, rejection.wait()),
    "wait, after the timer": (rejection) => Effect.andThen(Effect.sleep(80), rejection.wait()),
    callerRuns: (rejection) => Effect.andThen(block, rejection.callerRuns),
    retry: (rejection) => Effect.andThen(block, rejection.retry),
    fallback: (rejection) => Effect.andThen(block, rejection.fallback(Effect.void)),
    forward: (rejection, other) => rejection.forward(other)
  }

  for (const name of Object.keys(outcomes)) {
    scenario.live(`${name} fails with a RejectedError once its batch has timed out`, fibers, function* (world) {
      const seen = []
      const other = yield* world.pool({ ...full, onRejected: RejectionPolicy.wait() })
      const onRejected = RejectionPolicy.make((rejection) =>
        Effect.tapError(outcomes[name](rejection, other), (error) => Effect.sync(() => seen.push(error))).pipe(
          Effect.uninterruptible
        )
      )
      const pool = yield* world.pool({ ...full, onRejected })
      yield* Effect.all([pool.submit(world.task(1)), other.submit(world.task(2))])
      const exits = yield* pool.invokeAll([Effect.void], { timeout: 60 })
      expect(exits.map(summary)).toEqual(["TimedOut"])
      expect(seen.filter((error) => !(error instanceof RejectedError))).toEqual([])
    })
  }

  scenario("gets a warning if it is a fallback that the policy does not return", fibers, function* (world) {
    const pool = yield* world.pool({ queue: WorkQueue.handoff() })
    yield* pool.submit(world.task(1))
    const runWith = (decide) => pool.run(Effect.void, { onRejected: RejectionPolicy.make(decide) })
    const busy = (rejection) => rejection.fallback(Effect.succeed("busy"))
    expect(yield* runWith((rejection) => Effect.tap(busy(rejection), Effect.void))).toBe("busy")
    expect(yield* pool.run(Effect.void, { onRejected: RejectionPolicy.fallback(() => Effect.succeed(1)) })).toBe(1)
    expect(world.logs).toEqual([])
    expect(yield* runWith((rejection) => Effect.ignore(busy(rejection)))).toBe("busy")
    expect(world.logs.map(({ text }) => text)).toEqual([expect.stringContaining("Return that outcome from the policy")])
  })
})

describe("a plain function that is typed as a stream", () => {
  scenario("is read as one if it gives any iterator", everywhere, function* (world) {
    const path = join(world.directory, "keys.mjs")
    writeFileSync(path, "export const keys = (...items) => new Set(items).keys()")
    const set = TaskSet.fromModule(path)
    const pool = yield* world.pool({ workers: world.workers({}, set), isBroken: true })
    expect(yield* Stream.runCollect(pool.stream(set.tasks.keys(1, 2, 1)))).toEqual([1, 2])
  })
})

describe("a reason", () => {
  scenario("has its error's message when it is unwrapped, caught or shown to a policy", fibers, function* (world) {
    const pool = yield* world.pool({ queue: WorkQueue.handoff() })
    const handle = yield* pool.submit(world.task(1))
    const caught = Effect.catchReason(pool.run(Effect.void), "RejectedError", "Saturated", Effect.succeed)
    expect((yield* caught).message).toContain("is saturated")
    const onRejected = RejectionPolicy.fallback(({ reason }) => Effect.succeed(reason.message))
    expect(yield* pool.run(Effect.void, { onRejected })).toContain("is saturated")
    yield* handle.cancel
    const exit = yield* Effect.exit(Effect.unwrapReason(handle.join, "ExecutionError"))
    expect(Cause.pretty(exit.cause)).toContain("the task was cancelled")
  })

  scenario("says how a worker died", remote, function* (world) {
    const pool = yield* world.pool()
    const reason = yield* pool.run(doing("exit", 3)).pipe(Effect.unwrapReason("ExecutionError"), Effect.flip)
    expect(reason).toMatchObject({ _tag: "WorkerDied", code: 3 })
    expect(reason.message).toContain("died")
  })

  it.each([
    [RejectedError, { _tag: "Expired" }],
    [ExecutionError, { _tag: "WorkerDied", code: 1 }]
  ])("is encoded and compared as it was given, and has its message again once decoded (%#)", (Class, reason) => {
    const fields = { pool: "pool", message: "what happened", reason: Object.freeze(reason) }
    const encoded = Schema.encodeSync(Class)(new Class(fields))
    expect(JSON.parse(JSON.stringify(encoded))).toEqual({ _tag: Class.name, ...fields })
    for (const error of [new Class(fields), Class.make(fields), Schema.decodeSync(Class)(encoded)]) {
      expect(error.reason).toEqual(reason)
      expect(error.reason.message).toBe("what happened")
    }
  })
})

describe("work whose service nobody has", () => {
  class Db extends Context.Service()("Db") {}
  const read = Task.make("read", { success: Schema.String, run: () => Db })
  const rows = Task.stream("rows", { success: Schema.String, run: () => Stream.fromEffect(Db) })
  const cure = /Service not found: Db.*The task "\w+" needs it.*TaskSet/s

  it.effect("names the cure on the main executor", () =>
    Effect.gen(function* () {
      const pool = yield* Executor.Executor
      expect((yield* defectOf(pool.run(read()))).message).toMatch(cure)
      expect((yield* defectOf(Stream.runDrain(pool.stream(rows())))).message).toMatch(cure)
    }).pipe(Effect.provide(Executor.layer()))
  )

  scenario("names the cure when it is forwarded to a pool without the set", fibers, function* (world) {
    const workers = Workers.fibers(TaskSet.make(import.meta.url, [read], { layer: Layer.succeed(Db, "db") }))
    const pool = yield* world.pool({
      ...full,
      workers,
      hasOwnSet: true,
      onRejected: RejectionPolicy.forward(yield* world.pool({ workers: undefined, hasOwnSet: true }))
    })
    yield* pool.submit(world.gates.enter("busy"))
    expect((yield* defectOf(pool.run(read()))).message).toMatch(cure)
  })

  scenario("names the cure when a drained Effect is submitted again without it", fibers, function* (world) {
    const pool = yield* world.pool()
    yield* pool.pause
    yield* Effect.provideService(pool.submit(Db.use(Effect.succeed)), Db, "db")
    const [{ work }] = yield* pool.drainQueue
    yield* pool.resume
    const defect = yield* defectOf(pool.run(work))
    expect(defect.message).toMatch(/Service not found: Db.*provide it around the submission/)
    expect(Context.isServiceNotFoundError(defect)).toBe(true)
  })

  scenario("is not confused with a defect that throws when it is looked at", fibers, function* (world) {
    const pool = yield* world.pool()
    const has = (_, key) => {
      if (String(key).includes("ServiceNotFound")) throw new Error("looked at")
      return false
    }
    const defect = new Proxy({}, { has })
    expect((yield* defectOf(pool.run(Effect.die(defect)))) === defect).toBe(true)
  })

  scenario("leaves any other defect, and the rest of the cause, as it is", fibers, function* (world) {
    const pool = yield* world.pool({ workers: undefined, hasOwnSet: true })
    const defect = new Error("Something else")
    const both = Task.make("both", { run: () => Effect.ensuring(Db, Effect.die(defect)) })
    const exit = yield* Effect.exit(pool.run(both()))
    expect(Exit.isFailure(exit) && exit.cause.reasons.map((reason) => reason.defect.message)).toEqual([
      expect.stringMatching(cure),
      "Something else"
    ])
  })
})
