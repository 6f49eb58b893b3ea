import { expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Stream } from "effect"
import { TestClock } from "effect/testing"
import { inspect } from "node:util"
import { freePort } from "../../examples/cluster/servers.ts"
import * as BullMQ from "../../src/BullMQ.ts"
import { Executor, Task, TaskSet, WorkQueue } from "../../src/index.ts"
import tasks, { count, double, echo, increment, Unreadable, whoAmI } from "../fixtures/tasks.ts"
import { defectOf, doing, forkNow, outcome, outcomes, until } from "../support/scenario.ts"
import { liveSleep, shareStores, untilAsync } from "./support/world.ts"
import stored from "./version1.json" with { type: "json" }

const { inTurn, sideBySide } = shareStores()

inTurn((test) => {
  test("carries results, typed errors, defects and the trace to a node's threads", function* ({
    nodeProcess,
    submitter
  }) {
    yield* nodeProcess({ kind: "threads" })
    const executor = yield* submitter()
    const value = new Map([[1n, ["nul\0", "\ud800", Float64Array.of(-0), new Date(1)]]])
    expect(yield* executor.run(echo(value))).toEqual(value)
    const error = yield* Effect.flip(executor.run(doing("fail")))
    expect([error instanceof Unreadable, error.path, error.stack]).toEqual([
      true,
      "a.txt",
      expect.stringContaining("failingPlace")
    ])
    expect(yield* defectOf(executor.run(doing("die")))).toMatchObject({ message: "boom", code: "E_BOOM" })
    expect(yield* outcome(executor.run(doing("interrupt")))).toBe("interrupted")
    expect(yield* outcome(executor.run(doing("exit", 1)))).toBe("WorkerDied")
    const [span, seen] = yield* Effect.withSpan(
      Effect.all([Effect.currentSpan, executor.run(doing("span"))]),
      "request"
    )
    expect(seen).toEqual([span.traceId, span.spanId])
  })
})

sideBySide((test) => {
  test("refuses what cannot cross, and keeps the pool's bounds", function* ({ node, submitAll, submitter }) {
    const executor = yield* submitter({ queue: WorkQueue.dropping(1) }, { maxMessageSize: 1000 })
    expect((yield* defectOf(Stream.runDrain(executor.stream(count({ to: 1 }))))).message).toContain(
      "cannot carry a stream"
    )
    const namesake = Task.make("double", { run: () => Effect.void })
    expect((yield* defectOf(BullMQ.handOff(executor, namesake()))).message).toContain("not the task of that name")
    expect((yield* defectOf(BullMQ.result(executor, namesake, "a"))).message).toContain("not the task of that name")
    expect((yield* defectOf(executor.run(Effect.void))).message).toContain("Define a Task")
    expect((yield* defectOf(executor.broadcast(double(1)))).message).toContain("cannot broadcast")
    for (const [work, text] of [
      [increment(new Uint8Array(1)), "nothing can be transferred"],
      [echo("x".repeat(1001)), "maxMessageSize"]
    ]) {
      expect(yield* Effect.flip(executor.run(work))).toMatchObject({
        reason: { _tag: "Codec" },
        message: expect.stringContaining(text)
      })
    }
    yield* submitAll(executor, [1, 2, 3])
    expect(yield* outcome(executor.submit(double(1)))).toBe("Saturated")
    // Without a node, the submitter could not drain as it closes.
    yield* node()
  })

  test("keeps priority in the shared queue, and cancels there", function* ({
    bareQueue,
    gates,
    node,
    submitter,
    task,
    untilWaiting
  }) {
    const executor = yield* submitter({ coreSize: 5, isBroken: true }, { cancelGrace: "1 minute" })
    const handles = yield* Effect.forEach([-1, 0, 9, 1e12, 3], (priority) =>
      executor.submit(task(priority), { priority })
    )
    yield* untilWaiting(yield* bareQueue, 5)
    yield* Effect.andThen(handles[4].cancel, gates.openAll)
    yield* node({ pool: { coreSize: 1 } })
    expect(yield* outcomes(handles)).toEqual(["-1", "0", "9", "1000000000000", "Cancelled"])
    expect(gates.starts).toEqual(["1000000000000", "9", "0", "-1"])
  })

  test("interrupts a running task on cancel and on timeout, which counts no queueing", function* ({
    gates,
    node,
    submitter,
    task
  }) {
    const executor = yield* submitter({}, { cancelGrace: "1 minute" })
    const slow = yield* executor.submit(task("slow"), { timeout: 500 })
    yield* TestClock.adjust("1 hour")
    // The node times the task, on the real clock.
    yield* TestClock.withLive(node())
    expect(yield* outcome(slow.join)).toBe("TimedOut")
    const running = yield* executor.submit(task("running"))
    yield* running.started.pipe(Effect.andThen(gates.started("running")), Effect.andThen(running.cancel))
    expect([yield* outcome(running.join), gates.interrupts]).toEqual(["Cancelled", ["slow", "running"]])
  })

  test("leaves nothing running when a cancel races the start", function* ({ bareQueue, node, submitter, task }) {
    yield* node()
    const executor = yield* submitter({}, { cancelGrace: "1 minute" })
    yield* executor.run(double(1))
    for (let round = 0; round < 30; round++) {
      const handle = yield* executor.submit(task(round))
      yield* Effect.andThen(liveSleep(round % 10), handle.cancel)
      expect(yield* outcome(handle.join)).toBe("Cancelled")
    }
    const queue = yield* bareQueue
    expect(yield* Effect.promise(() => queue.getJobCountByTypes("active", "waiting", "prioritized"))).toBe(0)
  })

  test("lets an idle node take the work that a busy one has no room for", function* ({
    gates,
    node,
    submitAll,
    submitter
  }) {
    yield* node({ pool: { name: "busy", coreSize: 1 } })
    const executor = yield* submitter({ coreSize: 4 })
    yield* Effect.andThen(submitAll(executor, ["long"]), gates.started("long"))
    const quick = yield* forkNow(executor.invokeAll([whoAmI(), whoAmI(), whoAmI()]))
    yield* node({ pool: { name: "idle", coreSize: 3 } })
    for (const { value } of yield* Fiber.join(quick)) expect(value.name).toMatch(/^idle-/)
  })

  test("pulls as many tasks as its workers times their concurrency", function* ({ gates, node, ...world }) {
    const queue = yield* world.bareQueue
    yield* world.submitAll(yield* world.submitter({ coreSize: 8, isBroken: true }), [1, 2, 3, 4, 5, 6, 7, 8])
    const { executor } = yield* node({ pool: { workers: world.workers({ concurrency: 3 }), isBroken: true } })
    yield* gates.started(1, 2, 3, 4, 5, 6)
    yield* Effect.andThen(gates.open(1), gates.started(7))
    yield* world.untilWaiting(queue, 1)
    expect(yield* executor.stats).toMatchObject({ poolSize: 2, active: 6, queued: 0, submitted: 7 })
    yield* Effect.andThen(gates.openAll, gates.started(8))
  })

  test("lets an adaptive node find its size, and pulls by that", function* ({ node, submitter }) {
    const nap = Task.make("nap", { run: () => Effect.sleep(80) })
    const set = TaskSet.make(import.meta.url, [nap])
    const { executor } = yield* TestClock.withLive(
      node({ set, pool: { growth: "adaptive", coreSize: 1, maxSize: 64 } })
    )
    const caller = yield* submitter({ coreSize: 32, isBroken: true }, {}, set)
    const load = yield* forkNow(Effect.replicateEffect(Effect.forever(caller.run(nap())), 32, { concurrency: 32 }))
    yield* until(() =>
      Effect.map(executor.stats, ({ active, largestPoolSize, limit, queued }) => {
        expect(active + queued).toBeLessThanOrEqual(2 * Math.max(limit, largestPoolSize) + 2)
        return active >= 4
      })
    )
    yield* Fiber.interrupt(load)
  })

  test("runs the functions of a plain module, and carries what they throw", function* ({ node, submitter }) {
    const set = TaskSet.fromModule(new URL("support/plain.ts", import.meta.url))
    yield* node({ set })
    const executor = yield* submitter({ isBroken: true }, {}, set)
    expect(yield* executor.run(set.tasks.add(1, 2))).toBe(3)
    expect(yield* Effect.flip(executor.run(set.tasks.reject("too far")))).toMatchObject({
      _tag: "UnknownError",
      message: "too far",
      cause: { name: "RangeError", message: "too far", range: { to: 9 } }
    })
    expect((yield* defectOf(executor.run(set.tasks.absent()))).message).toContain("absent")
  })

  test("drains a submitter on shutdown, and withdraws its jobs on shutdownNow", function* ({
    bareQueue,
    gates,
    node,
    submitAll,
    submitter,
    untilWaiting
  }) {
    yield* node({ pool: { coreSize: 1 } })
    const [draining, stopping, queue] = [
      yield* submitter(),
      yield* submitter({}, { cancelGrace: "1 minute" }),
      yield* bareQueue
    ]
    const drained = yield* Effect.forEach([1, 2, 3], (n) => draining.submit(double(n)))
    expect(yield* Effect.andThen(draining.close, outcomes(drained))).toEqual([2, 4, 6])
    const [running] = yield* submitAll(stopping, ["running"])
    yield* gates.started("running")
    const stopped = yield* submitAll(stopping, ["stored", "local"])
    yield* untilWaiting(queue, 1)
    yield* Effect.andThen(stopping.shutdownNow, stopping.awaitTermination)
    expect(yield* outcomes([running, ...stopped])).toEqual(["Cancelled", "Cancelled", "ShutDown"])
    expect([gates.interrupts, yield* Effect.promise(() => queue.getJobCountByTypes("active", "waiting"))]).toEqual([
      ["running"],
      0
    ])
  })

  test("pulls nothing while the node's executor is paused", function* ({
    bareQueue,
    pool,
    shared,
    submitter,
    untilWaiting
  }) {
    const local = yield* pool({ coreSize: 2 })
    yield* local.pause
    yield* Layer.build(Layer.provide(BullMQ.node(tasks, shared), Layer.succeed(Executor.Executor, local)))
    const handle = yield* (yield* submitter({ isBroken: true })).submit(double(1))
    yield* untilWaiting(yield* bareQueue, 1)
    expect((yield* local.stats).submitted).toBe(0)
    expect(yield* Effect.andThen(local.resume, handle.join)).toBe(2)
  })

  test("fails the caller of a job that was removed, and expires unread results", function* ({
    bareQueue,
    node,
    submitter,
    untilCompleted,
    untilWaiting
  }) {
    const [executor, queue] = [yield* submitter({}, { keepResults: "1 second" }), yield* bareQueue]
    const handle = yield* executor.submit(double(1))
    yield* Effect.andThen(
      untilWaiting(queue, 1),
      Effect.promise(() => queue.drain())
    )
    expect((yield* Effect.flip(handle.join)).message).toContain("gone from the queue")
    const { id } = yield* Effect.promise(() => queue.add("echo", stored.job))
    yield* node()
    yield* untilCompleted(queue, id)
    yield* untilAsync(async () => !(await queue.getJob(id)))
  })

  test("runs a stored job of version 1, and reads a stored result", function* ({
    bareQueue,
    node,
    store,
    submitter,
    untilCompleted
  }) {
    const queue = yield* bareQueue
    const executor = yield* submitter({ coreSize: 1 })
    const replies = [stored.result, stored.failure, { v: 2 }]
    const older = new store.bull.Worker(queue.name, async () => replies.shift(), { connection: queue.opts.connection })
    const value = {
      n: -7,
      big: 2n ** 70n,
      text: "é\ud800",
      when: new Date(0),
      bytes: Uint16Array.of(1, 2),
      more: new Map([[0.5, new Set([null, true])]])
    }
    expect(yield* executor.run(echo(0))).toEqual(value)
    expect(yield* Effect.flip(executor.run(doing("fail")))).toMatchObject({
      _tag: "Unreadable",
      path: "a.txt",
      code: 13,
      cause: new RangeError("inner")
    })
    expect((yield* Effect.flip(executor.run(echo(0)))).message).toContain("format version 2")
    yield* Effect.promise(() => older.close())

    const { id } = yield* Effect.promise(() => queue.add("echo", stored.job))
    yield* Effect.andThen(node(), untilCompleted(queue, id))
    expect((yield* Effect.promise(() => queue.getJob(id))).returnvalue).toEqual(stored.result)
  })

  test("fails a job that a node cannot read, and nothing else", function* ({ bareQueue, node, submitter }) {
    const queue = yield* bareQueue
    const jobs = [
      [{ v: 2 }, "format version 2"],
      [{ to: "ann" }, "not written by effect-executor"],
      [{ v: 1, payload: "DP///38=" }, "cut short"],
      [stored.job, "Expected number"]
    ]
    const added = yield* Effect.promise(() => queue.addBulk(jobs.map(([data]) => ({ name: "double", data }))))
    yield* node({ pool: { coreSize: 1 } })
    const stranger = Task.make("stranger", { run: () => Effect.void })
    const executor = yield* submitter({ isBroken: true }, {}, TaskSet.make(tasks.url, [stranger, double]))
    expect(yield* Effect.flip(executor.run(stranger()))).toMatchObject({
      reason: { _tag: "Codec" },
      message: expect.stringMatching(/'stranger'.*no such task/)
    })
    expect(yield* executor.run(double(4))).toBe(8)
    for (const [i, { id }] of added.entries())
      expect((yield* Effect.promise(() => queue.getJob(id))).failedReason).toContain(jobs[i][1])
  })

  test("says that a store is out of reach or refuses the password, without the password", function* ({
    pool,
    server,
    shared,
    submitter
  }) {
    const [closed, wrong] = [new URL(server.url), new URL(server.url)]
    closed.port = yield* Effect.promise(freePort)
    closed.password = wrong.password = "s3cret%40word"
    for (const [connection, text] of [
      [closed.href, /ECONNREFUSED/],
      [wrong.href, /WRONGPASS|authentication failed/]
    ]) {
      const options = { connection, startTimeout: connection === closed.href ? 700 : "1 hour" }
      const node = Layer.provide(
        BullMQ.node(tasks, { ...shared, ...options }),
        Layer.succeed(Executor.Executor, yield* pool())
      )
      const executor = yield* submitter({ isBroken: true }, options)
      const errors = yield* Effect.all(
        [...[1, 2, 3].map((n) => executor.run(double(n))), Layer.build(node)].map(Effect.flip),
        { concurrency: 4 }
      )
      for (const error of errors) {
        expect(error).toMatchObject({ reason: { _tag: "WorkerStartFailed" }, message: expect.stringMatching(text) })
        expect(inspect([{ ...error }, error.message, error.stack], { depth: 9, showHidden: true })).not.toContain(
          "s3cret"
        )
      }
    }
  })
})
