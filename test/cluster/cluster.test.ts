import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import * as Bull from "bullmq"
import { Effect, Fiber, Layer, Stream } from "effect"
import { TestClock } from "effect/testing"
import { spawn, spawnSync } from "node:child_process"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { createServer } from "node:net"
import { join } from "node:path"
import { inspect } from "node:util"
import { freePort, startPostgres, startRedis } from "../../examples/cluster/servers.ts"
import * as BullMQ from "../../src/BullMQ.ts"
import { Executor, Task, TaskSet, WorkQueue } from "../../src/index.ts"
import tasks, { count, double, echo, increment, Unreadable, whoAmI } from "../fixtures/tasks.ts"
import { defectOf, doing, forkNow, outcome, outcomes, play, until } from "../support/scenario.ts"
import stored from "./version1.json" with { type: "json" }

const hasRedis = spawnSync("redis-server", ["--version"]).status === 0
if (!hasRedis) console.warn("Skipping the cluster tests on Redis: redis-server is not on the path")

for (const [store, start] of [
  ["PostgreSQL", startPostgres],
  ["Redis", startRedis]
]) {
  describe.skipIf(store === "Redis" && !hasRedis)(`a cluster on ${store}`, () => {
    let server
    beforeAll(async () => void (server = await start()))
    afterAll(() => server.dispose())

    const clusterOf = (world) => {
      const shared = { queue: `test-${randomUUID()}`, connection: server.url }
      const node = Effect.fnUntraced(function* (options = {}) {
        const argument = JSON.stringify({ ...shared, journal: join(world.directory, "journal"), ...options })
        const child = spawn(process.execPath, [join(import.meta.dirname, "node.ts"), argument], {
          stdio: ["ignore", "pipe", "inherit"]
        })
        const exited = Effect.promise(
          (
            (ending) => () =>
              ending
          )(once(child, "exit"))
        )
        const signal = (name) => Effect.sync(() => child.kill(name))
        yield* Effect.addFinalizer(() => Effect.andThen(signal("SIGKILL"), exited))
        yield* Effect.promise(() => once(child.stdout, "data"))
        return { signal, exited }
      })
      const submitter = (options = {}, workerOptions = {}, set = tasks) =>
        world.pool({ coreSize: 2, ...options, workers: BullMQ.workers(set, { ...shared, ...workerOptions }) })
      const Queue = store === "Redis" ? Bull.Queue : Bull.withBackend(Bull.createPostgresBackend).Queue
      const connection = store === "Redis" ? { url: server.url } : { connectionString: server.url, migrate: true }
      const bareQueue = Effect.acquireRelease(
        Effect.sync(() => new Queue(shared.queue, { connection }).on("error", () => {})),
        (queue) => Effect.promise(() => queue.close())
      )
      const untilWaiting = (queue, count) =>
        until(() => Effect.promise(async () => (await queue.getPrioritizedCount()) === count))
      return { ...world, shared, node, submitter, bareQueue, untilWaiting }
    }
    const test = (name, body) =>
      it.live(name, () =>
        Effect.provide(
          play("fibers", (world) => body(clusterOf(world))),
          TestClock.layer({ warningDelay: "1 hour" })
        )
      )

    test("carries results, typed errors, defects and the trace to a node's threads", function* ({ node, submitter }) {
      yield* node({ kind: "threads" })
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

    test("refuses what cannot cross, and keeps the pool's bounds", function* ({ node, submitAll, submitter }) {
      const executor = yield* submitter({ queue: WorkQueue.dropping(1) }, { maxMessageSize: 1000 })
      expect((yield* defectOf(Stream.runDrain(executor.stream(count({ to: 1 }))))).message).toContain(
        "cannot carry a stream"
      )
      expect((yield* defectOf(executor.run(Effect.void))).message).toContain("Define a Task")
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
      const executor = yield* submitter({ coreSize: 5, isBroken: true })
      const handles = yield* Effect.forEach([-1, 0, 9, 1e12, 3], (priority) =>
        executor.submit(task(priority), { priority })
      )
      yield* untilWaiting(yield* bareQueue, 5)
      yield* Effect.andThen(handles[4].cancel, gates.openAll)
      yield* node({ coreSize: 1 })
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
      yield* node()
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
        yield* Effect.andThen(TestClock.withLive(Effect.sleep(round % 10)), handle.cancel)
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
      yield* node({ name: "busy", coreSize: 1 })
      const executor = yield* submitter({ coreSize: 4 })
      yield* Effect.andThen(submitAll(executor, ["long"]), gates.started("long"))
      const quick = yield* forkNow(executor.invokeAll([whoAmI(), whoAmI(), whoAmI()]))
      yield* node({ name: "idle", coreSize: 3 })
      for (const { value } of yield* Fiber.join(quick)) expect(value.name).toMatch(/^idle-/)
    })

    test("runs a killed node's task elsewhere within 20 seconds, by default", function* ({
      gates,
      node,
      submitter,
      task
    }) {
      const doomed = yield* node()
      const handle = yield* (yield* submitter()).submit(task("a"))
      yield* gates.started("a")
      yield* node({ kind: "threads" })
      const killedAt = performance.now()
      yield* Effect.andThen(doomed.signal("SIGKILL"), gates.started("a#2"))
      expect(performance.now() - killedAt).toBeLessThan(20_000)
      expect(yield* Effect.andThen(gates.openAll, handle.join)).toBe("a#2")
    })

    test("fails a task that keeps killing nodes after maxAttempts", function* ({ journal, node, submitter }) {
      const handle = yield* (yield* submitter()).submit(doing("signal", "SIGKILL", "poison"))
      const options = { lockDuration: 1000, maxAttempts: 2 }
      yield* Effect.replicateEffect(
        Effect.flatMap(node(options), ({ exited }) => exited),
        2
      )
      yield* node(options)
      expect(yield* Effect.flip(handle.join)).toMatchObject({
        reason: { _tag: "WorkerDied" },
        message: expect.stringContaining("maxAttempts")
      })
      expect(journal().filter((line) => line === "poison")).toHaveLength(2)
    })

    test("loses no task when the store restarts", function* ({ expected, gates, node, submitAll, submitter }) {
      yield* node()
      const executor = yield* submitter({ coreSize: 6, isBroken: true })
      const before = yield* submitAll(executor, ["a", "b", "c", "d"])
      yield* Effect.andThen(
        until(() => gates.starts.length === 2),
        Effect.promise(server.stop)
      )
      const during = yield* submitAll(executor, ["e", "f", "g"])
      yield* Effect.andThen(gates.openAll, Effect.promise(server.start))
      expected.servers = 1
      expect((yield* outcomes([...before, ...during])).map((id) => id[0]).join("")).toBe("abcdefg")
    })

    test("fails callers while the store is away, closes either side, and then heals", function* ({
      expected,
      gates,
      node,
      submitter,
      task
    }) {
      const lone = yield* node({ shutdownTimeout: 0 })
      const [executor, closing] = [yield* submitter({}, { startTimeout: 2000 }), yield* submitter()]
      yield* closing.run(double(1))
      const running = yield* executor.submit(task("running"))
      yield* Effect.andThen(gates.started("running"), Effect.promise(server.stop))
      expect([yield* outcome(executor.run(double(1))), yield* outcome(running.join)]).toEqual([
        "WorkerStartFailed",
        "WorkerDied"
      ])
      yield* closing.close.pipe(
        Effect.andThen(lone.signal("SIGTERM")),
        Effect.andThen(lone.exited),
        Effect.andThen(Effect.promise(server.start))
      )
      expected.servers = 1
      yield* Effect.andThen(gates.openAll, node({ coreSize: 3 }))
      expect(yield* Effect.eventually(executor.run(double(2)))).toBe(4)
    })

    test("stays closed when it is closed while the store is away", function* ({ expected, pool, shared, submitter }) {
      const local = Layer.succeed(Executor.Executor, yield* pool())
      const useThenLoseTheStore = Effect.gen(function* () {
        yield* Layer.build(Layer.provide(BullMQ.node(tasks, shared), local))
        yield* (yield* submitter()).run(double(1))
        yield* Effect.promise(server.stop)
        // Until bullmq has given up on its blocking reads, and is trying to reconnect.
        yield* TestClock.withLive(Effect.sleep(2500))
      })
      yield* Effect.scoped(useThenLoseTheStore)
      let connections = 0
      const standIn = createServer((socket) => (connections++, socket.destroy())).listen(
        new URL(server.url).port,
        "127.0.0.1"
      )
      yield* TestClock.withLive(Effect.sleep(1500))
      yield* Effect.promise(() => once(standIn.close(), "close").then(server.start))
      expected.servers = 1
      expect(connections).toBe(0)
    })

    test("drains a node on shutdown, and hands back what outlasts its limit", function* ({
      gates,
      node,
      submitAll,
      submitter
    }) {
      const leaving = yield* node({ shutdownTimeout: 3000 })
      const executor = yield* submitter({ coreSize: 3, isBroken: true })
      const handles = yield* submitAll(executor, ["quick", "slow"])
      yield* gates
        .started("quick", "slow")
        .pipe(Effect.andThen(leaving.signal("SIGTERM")), Effect.andThen(gates.open("quick")))
      yield* leaving.exited.pipe(Effect.andThen(gates.openAll), Effect.andThen(node()))
      expect([yield* outcomes(handles), gates.interrupts]).toEqual([["quick", "slow#2"], ["slow"]])
    })

    test("drains a submitter on shutdown, and withdraws its jobs on shutdownNow", function* ({
      bareQueue,
      gates,
      node,
      submitAll,
      submitter,
      untilWaiting
    }) {
      yield* node({ coreSize: 1 })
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
      expect([
        gates.interrupts,
        yield* Effect.promise(() => queue.getJobCountByTypes("active", "prioritized"))
      ]).toEqual([["running"], 0])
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

    test("fails the caller of a job that was removed, and expires finished ones", function* ({
      bareQueue,
      node,
      submitter,
      untilWaiting
    }) {
      const [executor, queue] = [yield* submitter({}, { keepResults: "1 second" }), yield* bareQueue]
      const handle = yield* executor.submit(double(1))
      yield* Effect.andThen(
        untilWaiting(queue, 1),
        Effect.promise(() => queue.drain())
      )
      expect((yield* Effect.flip(handle.join)).message).toContain("gone from the queue")
      yield* Effect.andThen(node(), executor.run(double(1)))
      const [{ id }] = yield* Effect.promise(() => queue.getCompleted())
      yield* until(() =>
        Effect.andThen(
          Effect.ignore(executor.run(double(1))),
          Effect.promise(async () => !(await queue.getJob(id)))
        )
      )
    })

    test("runs a stored job of version 1, and reads a stored result", function* ({ bareQueue, node, submitter }) {
      const queue = yield* bareQueue
      const executor = yield* submitter({ coreSize: 1 })
      const Worker = store === "Redis" ? Bull.Worker : Bull.withBackend(Bull.createPostgresBackend).Worker
      const replies = [stored.result, stored.failure, { v: 2 }]
      const older = new Worker(queue.name, async () => replies.shift(), { connection: queue.opts.connection })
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
      yield* Effect.andThen(
        node(),
        until(() => Effect.promise(async () => (await queue.getJobState(id)) === "completed"))
      )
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
      yield* node({ coreSize: 1 })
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
}

it.effect.each([
  ["connection", { connection: "http://user:s3cret@localhost" }],
  ["connection", { connection: "s3cret" }],
  ["connection", { connection: undefined }],
  ["queue", { queue: "a:b" }],
  ["keepResults", { keepResults: 0 }]
])("BullMQ.workers refuses a bad %s", ([field, options]) =>
  Effect.map(
    Effect.flip(
      Executor.make({ workers: BullMQ.workers(tasks, { queue: "q", connection: "redis://127.0.0.1:1", ...options }) })
    ),
    (error) => {
      expect(error).toMatchObject({
        _tag: "InvalidOptionsError",
        field,
        message: expect.not.stringContaining("s3cret")
      })
    }
  )
)
