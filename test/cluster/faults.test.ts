import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Layer, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Executor, Task, TaskSet, Workers } from "../../src/index.ts"
import tasks, { double, echo } from "../fixtures/tasks.ts"
import { holdFor } from "../support/waiting.ts"
import { forkNow, outcome, outcomes, until, untilStats } from "../support/scenario.ts"
import { shareStores, within } from "./support/world.ts"

const attempt = Task.make("attempt", { success: Schema.Number, run: () => Task.attempt })
const healthy = TaskSet.make(import.meta.url, [attempt, double])

const { inTurn, sideBySide } = shareStores()

sideBySide((test, store) => {
  for (const lose of ["request", "answer"]) {
    test(`stores a result whose ${lose} was cut, and uses up no attempt`, function* (world) {
      const { gates, logged, node, submitAll, submitter } = world
      const [proxy, queue] = [yield* world.proxy(), yield* world.bareQueue]
      const handles = yield* submitAll(yield* submitter({ isBroken: true }), ["a", "b"])
      yield* world.untilWaiting(queue, 2)
      yield* node({ connection: proxy.url, maxAttempts: 1, pool: { coreSize: 1 } })
      yield* gates.started("a")
      // The answer that is lost also delivers the second job.
      const cut = proxy.cutAt(store.isCompletion, lose)
      yield* Effect.andThen(
        gates.openAll,
        Effect.promise(() => cut)
      )
      expect([yield* outcomes(handles), gates.starts]).toEqual([
        ["a", "b"],
        ["a", "b"]
      ])
      expect(logged(/node .* has trouble with .* at 127.0.0.1:/)).toHaveLength(1)
    })

    test(`runs a job once although the ${lose} that added it was cut`, function* ({
      gates,
      node,
      submitter,
      task,
      ...world
    }) {
      const proxy = yield* world.proxy()
      yield* node()
      const cut = proxy.cutAt((request) => request.includes("gate"), lose)
      const handle = yield* (yield* submitter({}, { connection: proxy.url })).submit(task("a"))
      yield* Effect.promise(() => cut).pipe(Effect.andThen(handle.started), Effect.andThen(gates.openAll))
      expect([yield* handle.join, gates.starts]).toEqual(["a", ["a"]])
    })
  }

  test("tells every caller of a refusal within startTimeout, in the store's words", function* (world) {
    const { gates, node, server, submitter, task } = world
    yield* node()
    const executor = yield* submitter({}, { startTimeout: 2000 })
    const long = yield* executor.submit(task("long"))
    yield* long.started
    const [words, relent] = yield* Effect.promise(() => store.refuse(server, "jobs"))
    // One after another, as a single worker is free, they would take minutes.
    const errors = yield* Effect.forEach(Array(100).keys(), (n) => Effect.flip(executor.run(double(n))), {
      concurrency: 100
    }).pipe(within(30_000), Effect.ensuring(Effect.promise(relent)))
    for (const error of errors)
      expect(error).toMatchObject({
        reason: { _tag: "WorkerStartFailed" },
        message: expect.stringMatching(`refused the job.*${words}`)
      })
    expect([yield* Effect.andThen(gates.openAll, long.join), yield* executor.run(double(1))]).toEqual(["long", 2])
  })

  test("shows a refusal to give jobs in the node's health, and passes on a refusal of a result", function* (world) {
    const refusing = (step) =>
      Effect.acquireRelease(
        Effect.promise(() => store.refuse(world.server, step)),
        ([, relent]) => Effect.promise(relent)
      )
    const node = yield* world.node({ startTimeout: 1500 })
    const executor = yield* world.submitter()
    const handle = yield* Effect.scoped(
      Effect.gen(function* () {
        const [words] = yield* refusing("pulls")
        const handle = yield* executor.submit(double(1))
        yield* node.untilStatus("refused")
        expect((yield* node.health).reason).toMatch(new RegExp(words))
        return handle
      })
    )
    expect([yield* handle.join, (yield* node.health).status]).toEqual([2, "ready"])
    const [words] = yield* refusing("large results")
    expect(yield* Effect.flip(executor.run(echo("x".repeat(20_000))))).toMatchObject({
      reason: { _tag: "WorkerDied" },
      message: expect.stringMatching(`the task ran, but .* refused its result: .*${words}`)
    })
  })

  test.concurrent("survives a cut at each step of connecting and of making its tables", function* (world) {
    const { node, submitter } = world
    const proxy = yield* world.proxy()
    const options = { connection: proxy.url, prefix: "made_under_cuts" }
    const cutNth = (step) => proxy.cutAt(() => step-- === 0, "request")
    const starting = yield* forkNow(node(options))
    for (const step of [0, 1, 2, 3, 4, 5, 7, 9, 12, 15]) yield* Effect.promise(() => cutNth(step))
    yield* Fiber.join(starting)
    expect(yield* (yield* submitter({}, options)).run(double(2))).toBe(4)
  })

  test.concurrent("tells the whole queue of an outage, and withdraws what it gave up on", function* (world) {
    const [proxy, queue] = [yield* world.proxy(), yield* world.bareQueue]
    const executor = yield* world.submitter({ isBroken: true }, { connection: proxy.url, startTimeout: 2000 })
    const handles = yield* world.submitAll(executor, [...Array(100).keys()])
    yield* world.untilWaiting(queue, 2)
    // The submitter asks after a job only once it has heard that the job is stored.
    const [, last] = (yield* Effect.promise(() => queue.getWaiting())).map(({ id }) => id).sort()
    yield* Effect.promise(() => proxy.nextRequest((request) => request.includes(last)))
    proxy.newcomers = "cut"
    proxy.cut()
    expect(yield* within(15_000)(outcomes(handles))).toEqual([
      ...Array(2).fill("WorkerDied"),
      ...Array(98).fill("WorkerStartFailed")
    ])
    proxy.newcomers = "pass"
    yield* world.untilWaiting(queue, 0)
  })

  for (const [way, pool] of [
    ["before it takes a job", {}],
    ["from its executor's own prestart", { prestart: true }],
    ["from a job if it has no core workers", { coreSize: 0, maxSize: 2, growth: "eager" }]
  ]) {
    test.concurrent(`learns that it cannot start tasks ${way}, and counts no attempt`, function* (world) {
      const { logged, node, submitter } = world
      let secret
      const layer = Layer.effectDiscard(
        Effect.suspend(() => (secret ? Effect.void : Effect.die(new Error("SECRET is not set"))))
      )
      const sick = yield* node({ set: TaskSet.make(import.meta.url, [attempt], { layer }), pool })
      const needsJob = pool.coreSize === 0
      expect((yield* sick.health).status).toBe(needsJob ? "ready" : "cannotStartTasks")
      const executor = yield* submitter({ coreSize: 8, isBroken: true }, {}, healthy)
      const calls = yield* forkNow(executor.invokeAll(Array(8).fill(attempt())))
      yield* sick.untilStatus("cannotStartTasks")
      expect((yield* sick.health).reason).toContain("SECRET is not set")
      expect(logged(/cannot start tasks.*SECRET/s)).toHaveLength(1)
      const other = yield* node({ set: healthy })
      expect(yield* Fiber.join(calls)).toEqual(Array(8).fill(Exit.succeed(1)))
      expect((yield* sick.executor.stats).submitted > 0).toBe(needsJob)

      secret = "set"
      yield* other.close
      if (!needsJob) yield* sick.untilStatus("ready")
      expect([yield* executor.run(attempt()), (yield* sick.health).status]).toEqual([1, "ready"])
    })
  }

  const neverStarts = TaskSet.make(import.meta.url, [attempt], { layer: Layer.effectDiscard(Effect.never) })

  test("is not ready while its first worker is still starting", function* ({ node }) {
    const stuck = yield* node({ set: neverStarts, lockDuration: 300 })
    expect(yield* stuck.health).toMatchObject({
      status: "cannotStartTasks",
      reason: expect.stringMatching("not ready")
    })
    yield* stuck.executor.shutdownNow
  })

  test("takes a job from a node whose workers never finish starting", function* ({ node, submitter }) {
    const stuck = yield* node({ set: neverStarts, pool: { coreSize: 0, maxSize: 1 } })
    const handle = yield* (yield* submitter({ isBroken: true }, {}, healthy)).submit(attempt())
    yield* untilStats(stuck.executor, { submitted: 1 })
    yield* Effect.andThen(TestClock.adjust("10 seconds"), stuck.untilStatus("cannotStartTasks"))
    yield* Effect.andThen(stuck.executor.shutdownNow, node({ set: healthy }))
    expect(yield* handle.join).toBe(1)
  })

  test("takes the error of a task's own pool for the task's, whatever the pool's name", function* ({
    node,
    submitter
  }) {
    const nested = Task.make("nested", {
      run: () =>
        Effect.flatMap(Executor.make({ name: "node" }), (inner) =>
          Effect.andThen(inner.shutdown, inner.run(Effect.void))
        ).pipe(Effect.scoped, Effect.orDie)
    })
    const set = TaskSet.make(import.meta.url, [nested])
    const { executor } = yield* node({ set })
    expect(yield* outcome((yield* submitter({ isBroken: true }, {}, set)).run(nested()))).toBe("defect")
    expect((yield* executor.stats).submitted).toBe(1)
  })
})

inTurn((test) => {
  for (const [lack, lacking] of [
    ["set", { set: tasks }],
    ["executor", { set: healthy, pool: { workers: Workers.threads(tasks, { data: {} }) } }]
  ]) {
    test(`leaves a task that a node's ${lack} lacks to a node that has it, and runs the others`, function* ({
      logged,
      node,
      ...world
    }) {
      const able = yield* node({ set: healthy })
      yield* Effect.andThen(able.executor.pause, able.untilStatus("paused"))
      yield* world.untilAnnounced("attempt")
      yield* node(lacking)
      const executor = yield* world.submitter({ coreSize: 6, isBroken: true }, {}, healthy)
      const handles = yield* Effect.replicateEffect(executor.submit(attempt()), 5)
      yield* until(() => logged(/leaves 'attempt' to other nodes/).length > 0)
      // One after another, behind a node that rested for each job that it lacks, these would take minutes.
      const others = Effect.replicateEffect(executor.run(double(1)), 30)
      expect(yield* within(20_000)(others)).toEqual(Array(30).fill(2))
      expect(yield* Effect.andThen(able.executor.resume, outcomes(handles))).toEqual(Array(5).fill(1))
    })
  }

  test("counts no time in which the program was stopped against its first connection", function* (world) {
    yield* world.node()
    const handle = yield* (yield* world.submitter({}, { startTimeout: 2000 })).submit(double(1))
    holdFor(2100)
    expect(yield* outcome(handle.join)).toBe(2)
  })
})
