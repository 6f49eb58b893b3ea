import { expect, it, vi } from "@effect/vitest"
import { Effect, Exit, Fiber, Schema } from "effect"
import * as BullMQ from "../../src/BullMQ.ts"
import { Executor, RejectionPolicy, Task, TaskSet, Workers, WorkQueue } from "../../src/index.ts"
import tasks, { act, double, echo, gate, Unreadable } from "../fixtures/tasks.ts"
import { defectOf, doing, fibers, forkNow, outcome, scenario, until } from "../support/scenario.ts"
import { shareStores, untilAsync, within } from "./support/world.ts"
import stored from "./version1.json" with { type: "json" }

const { inTurn, sideBySide } = shareStores()

const untilFailed = (queue) =>
  Effect.andThen(
    untilAsync(async () => (await queue.getFailedCount()) === 1),
    Effect.promise(async () => (await queue.getFailed())[0])
  )

sideBySide((test) => {
  test("keeps a hand-off that failed among the failed jobs, to be read and retried", function* (world) {
    const mail = Task.make("mail", {
      error: Unreadable,
      run: () =>
        Effect.flatMap(Task.attempt, (attempt) =>
          attempt === 1 ? Effect.fail(new Unreadable({ path: "a\0.txt", code: 13 })) : Effect.void
        )
    })
    const set = TaskSet.make(import.meta.url, [mail])
    const [node, queue] = [yield* world.node({ set }), yield* world.bareQueue]
    yield* BullMQ.handOff(yield* world.submitter({ isBroken: true }, {}, set), mail())
    const job = yield* untilFailed(queue)
    expect(job.failedReason).toMatch(/^Failed: Unreadable.*\.txt/s)
    expect(world.logged(/failed at 'mail', which was handed off/)).toMatchObject([
      { level: "Error", text: expect.stringContaining(job.id), cause: { reasons: [{ error: { code: 13 } }] } }
    ])
    yield* Effect.promise(() => job.retry())
    yield* untilAsync(async () => (await world.contents()).jobs === 0)
    expect(yield* node.executor.stats).toMatchObject({ completed: 2, failed: 1 })
  })

  test("adds no second job when the answer is lost and the first has run and gone", function* ({ gates, ...world }) {
    const proxy = yield* world.proxy()
    const executor = yield* world.submitter({}, { connection: proxy.url })
    yield* Effect.all([gates.openAll, world.node(), executor.run(double(1))])
    const cut = proxy.cutAt((request) => request.includes("gate"), "answer")
    proxy.newcomers = "cut"
    const handingOff = yield* forkNow(BullMQ.handOff(executor, world.task("a")))
    yield* Effect.promise(() => cut).pipe(Effect.andThen(gates.started("a")))
    const queue = yield* world.bareQueue
    yield* untilAsync(async () => (await queue.getActiveCount()) === 0)
    proxy.newcomers = "pass"
    yield* Effect.andThen(Fiber.join(handingOff), executor.run(world.task("b")))
    expect(gates.starts).toEqual(["a", "b"])
  })

  test("gives the result of an id to any executor, as often as it is asked", function* ({ gates, task, ...world }) {
    const [first, second] = yield* Effect.replicateEffect(world.submitter({ coreSize: 1 }), 2)
    yield* BullMQ.handOff(first, task("a"), { id: "order 17" })
    yield* first.close
    const waiting = yield* forkNow(
      Effect.replicateEffect(BullMQ.result(second, gate, "order 17"), 3, { concurrency: 3 })
    )
    yield* world.node()
    // Waiting takes no place in an executor of one worker, and giving up leaves the job alone.
    expect(yield* second.run(double(1))).toBe(2)
    yield* Effect.andThen(
      gates.started("a"),
      Effect.flatMap(forkNow(BullMQ.result(second, gate, "order 17")), Fiber.interrupt)
    )
    expect(yield* Effect.andThen(gates.openAll, Fiber.join(waiting))).toEqual(["a", "a", "a"])
    yield* second.close
    expect(yield* BullMQ.result(yield* world.submitter(), gate, "order 17")).toBe("a")
  })

  test("runs an id once, however often and wherever it is handed off", function* ({ gates, task, ...world }) {
    const executors = yield* Effect.replicateEffect(world.submitter({ coreSize: 4, isBroken: true }), 2)
    const handOff = (name) =>
      Effect.forEach(
        [...executors, ...executors, ...executors],
        (executor) => BullMQ.handOff(executor, task(name), { id: "x" }),
        {
          concurrency: 6
        }
      )
    yield* Effect.all([handOff("waiting"), world.node(), gates.started("waiting"), handOff("running"), gates.openAll])
    expect(yield* BullMQ.result(executors[0], gate, "x")).toBe("waiting")
    yield* Effect.andThen(handOff("finished"), executors[0].run(task("last")))
    expect([gates.starts, yield* BullMQ.result(executors[1], gate, "x")]).toEqual([["waiting", "last"], "waiting"])
  })

  test("takes any text for an id, and fetches every kind of outcome", function* ({ node, submitter, task }) {
    const executor = yield* Effect.andThen(node(), submitter())
    const through = (task, call, id, options?) =>
      Effect.andThen(BullMQ.handOff(executor, call, { id, ...options }), BullMQ.result(executor, task, id))
    const ids = ["17", "meta", "a:b", "a%3Ab", "{tag}", "nul\0", "\u20ac".repeat(200)]
    expect(yield* Effect.forEach(ids, (id) => through(echo, echo(id), id))).toEqual(ids)
    expect(yield* through(echo, echo("x".repeat(100_000)), "large")).toHaveLength(100_000)
    const error = yield* Effect.flip(through(act, doing("fail"), "error"))
    expect([error instanceof Unreadable, error.path]).toEqual([true, "a.txt"])
    expect(yield* defectOf(through(act, doing("die"), "defect"))).toMatchObject({ message: "boom" })
    expect(yield* outcome(through(gate, task("late"), "late", { timeout: 0 }))).toBe("TimedOut")
  })

  test("fails at once for an id that is unknown, another task's or expired", function* ({ node, submitter }) {
    const executor = yield* Effect.andThen(node(), submitter({}, { keepResults: 1500 }))
    yield* BullMQ.handOff(executor, double(1), { id: "a" })
    const refusal = (task, id) => Effect.flip(BullMQ.result(executor, task, id))
    expect(yield* refusal(echo, "a")).toMatchObject({
      _tag: "NoSuchElementError",
      message: expect.stringMatching("'double'")
    })
    expect(yield* BullMQ.result(executor, double, "a")).toBe(2)
    for (const id of ["b", "", "\ud800", "x".repeat(5000), 1])
      expect((yield* refusal(double, id))._tag).toBe("NoSuchElementError")
    for (const id of ["", "\ud800", "x".repeat(201), 1])
      expect(yield* defectOf(BullMQ.handOff(executor, double(1), { id }))).toMatchObject({ field: "id" })
    expect(yield* defectOf(BullMQ.result(executor, double(1), "a"))).toMatchObject({ field: "task" })

    yield* until(() =>
      Effect.map(outcome(BullMQ.result(executor, double, "a")), (seen) => seen === "NoSuchElementError")
    )
    yield* BullMQ.handOff(executor, double(2), { id: "a" })
    expect(yield* BullMQ.result(executor, double, "a")).toBe(4)
  })

  test("never withdraws a job with an id, and stores it under callerRuns", function* ({ gates, task, ...world }) {
    const [proxy, queue] = [yield* world.proxy(), yield* world.bareQueue]
    const pool = { coreSize: 1, queue: WorkQueue.handoff(), onRejected: RejectionPolicy.callerRuns, isBroken: true }
    const executor = yield* world.submitter(pool, { connection: proxy.url })
    yield* BullMQ.handOff(executor, task("a"), { id: "a" })
    const sent = proxy.nextRequest((request) => request.includes("gate"))
    proxy.thinkingTime = (request) => (request.includes("gate") ? 300 : 0)
    const again = yield* forkNow(BullMQ.handOff(executor, task("a"), { id: "a" }))
    yield* Effect.promise(() => sent).pipe(Effect.andThen(Fiber.interrupt(again)))

    const busy = yield* executor.submit(task("busy"))
    yield* BullMQ.handOff(executor, task("b"), { id: "b" })
    expect([(yield* executor.stats).rejected, gates.starts]).toEqual([1, []])
    yield* Effect.all([world.untilWaiting(queue, 3), gates.openAll, world.node(), busy.join])
    expect(yield* Effect.forEach(["a", "b"], (id) => BullMQ.result(executor, gate, id))).toEqual(["a", "b"])
  })

  test("waits for a result through a cut, and not through an outage or its own closing", function* (world) {
    const proxy = yield* world.proxy()
    const executor = yield* world.submitter({ isBroken: true }, { connection: proxy.url, startTimeout: 2000 })
    const other = yield* world.submitter({ isBroken: true })
    const waitFor = (executor, id) =>
      Effect.andThen(BullMQ.handOff(executor, world.task(id), { id }), forkNow(BullMQ.result(executor, gate, id)))
    const [a, b, c] = yield* Effect.all([waitFor(executor, "a"), waitFor(executor, "b"), waitFor(other, "c")])
    yield* other.close
    expect(yield* outcome(Fiber.join(c))).toBe("Cancelled")
    proxy.cut()
    yield* Effect.andThen(world.node(), world.gates.open("a"))
    expect(yield* Fiber.join(a)).toBe("a")
    proxy.newcomers = "cut"
    proxy.cut()
    expect(yield* within(15_000)(outcome(Fiber.join(b)))).toBe("WorkerStartFailed")
    yield* world.gates.openAll
  })

  test("withdraws a hand-off that is interrupted in the turn in which it was stored", function* (world) {
    const [executor, queue] = [yield* world.submitter({ isBroken: true }), yield* world.bareQueue]
    const handOff = forkNow(BullMQ.handOff(executor, double(1)))
    yield* Effect.flatMap(Effect.all([handOff, handOff]), Fiber.joinAll)
    // Both workers are ready now, so these two share a round trip.
    const [first, second] = yield* Effect.all([handOff, handOff])
    yield* Effect.andThen(Fiber.join(first), Fiber.interrupt(second))
    yield* executor.awaitIdle
    expect(yield* Effect.promise(() => queue.count())).toBe(3)
  })

  test("gives a caller the result that was already there when shutdownNow came", function* ({ gates, ...world }) {
    const [proxy, queue] = [yield* world.proxy(), yield* world.bareQueue]
    const executor = yield* world.submitter({}, { connection: proxy.url, cancelGrace: "1 minute" })
    const handle = yield* Effect.andThen(world.node(), executor.submit(world.task("a")))
    yield* gates.started("a")
    proxy.newcomers = "cut"
    proxy.cut()
    yield* gates.openAll
    yield* untilAsync(async () => (await queue.getCompletedCount()) === 1)
    yield* executor.shutdownNow
    proxy.newcomers = "pass"
    expect(yield* handle.join).toBe("a")
  })

  test("fetches a stored failure of version 1, and the result of a plain module's function", function* (world) {
    const [queue, executor] = [yield* world.bareQueue, yield* world.submitter({ isBroken: true })]
    const { failedReason, id, jobId } = stored.handedOff
    yield* Effect.promise(async () => {
      const job = await queue.add("act", stored.job, { jobId })
      await queue.getBackend().moveToActive("0")
      await job.log(JSON.stringify(stored.failure))
      await queue.getBackend().moveToFailed(job, failedReason, false, "0", false)
    })
    expect(yield* Effect.flip(BullMQ.result(executor, act, id))).toMatchObject({ _tag: "Unreadable", code: 13 })

    const set = TaskSet.fromModule(new URL("support/plain.ts", import.meta.url))
    const plain = yield* Effect.andThen(world.node({ set }), world.submitter({ isBroken: true }, {}, set))
    yield* BullMQ.handOff(plain, set.tasks.add(1, 2), { id: "sum" })
    expect(yield* BullMQ.result(plain, set.tasks.add, "sum")).toBe(3)
  })
})

inTurn((test) => {
  test("runs a hand-off again when its process dies, within maxAttempts", function* ({ journal, ...world }) {
    const workers = Workers.processes(tasks, { data: { journal: `${world.directory}/journal` } })
    yield* world.node({ maxAttempts: 2, pool: { coreSize: 1, workers, isBroken: true } })
    const [executor, queue] = [yield* world.submitter({ isBroken: true }), yield* world.bareQueue]
    const runs = (label) => journal().filter((line) => line === label).length
    yield* BullMQ.handOff(executor, doing("signal", "SIGKILL", "handed off"), { id: "a" })
    expect([yield* outcome(BullMQ.result(executor, act, "a")), runs("handed off")]).toEqual(["WorkerDied", 2])
    expect([yield* outcome(executor.run(doing("signal", "SIGKILL", "run"))), runs("run")]).toEqual(["WorkerDied", 1])

    yield* Effect.promise(async () => (await queue.getJob("id.a")).retry())
    expect([yield* outcome(BullMQ.result(executor, act, "a")), runs("handed off")]).toEqual(["WorkerDied", 4])
  })
})

it.effect("on other workers, a hand-off runs to its end, and the executor remembers its result", () =>
  Effect.gen(function* () {
    let runs = 0
    const half = Task.make("half", {
      payload: Schema.Number,
      success: Schema.Number,
      error: Schema.String,
      run: (n) => (runs++, n % 2 === 0 ? Effect.succeed(n / 2) : Effect.fail("odd"))
    })
    const executor = yield* Executor.make({ workers: Workers.fibers(TaskSet.make(import.meta.url, [half])) })
    const handOff = (n, id?) => Effect.exit(BullMQ.handOff(executor, half(n), { id }))
    const exits = yield* Effect.all([handOff(4, "a"), handOff(6, "a"), handOff(1, "b"), handOff(1)])
    expect([exits, runs]).toEqual([[Exit.void, Exit.void, Exit.fail("odd"), Exit.fail("odd")], 3])
    expect(yield* Effect.andThen(executor.shutdown, outcome(Effect.flatten(handOff(2, "c"))))).toBe("ShutDown")
    const [a, b, c] = ["a", "b", "c"].map((id) => BullMQ.result(executor, half, id))
    expect([yield* a, yield* Effect.flip(b), yield* outcome(c)]).toEqual([2, "odd", "NoSuchElementError"])
  })
)

scenario("on other workers, an id is free after an hour, even behind one that ended later", fibers, function* (world) {
  const now = vi.spyOn(performance, "now").mockReturnValue(0)
  yield* Effect.addFinalizer(() => Effect.sync(() => now.mockRestore()))
  const executor = yield* world.pool({ coreSize: 2 })
  const long = yield* forkNow(BullMQ.handOff(executor, world.task("long"), { id: "long" }))
  yield* BullMQ.handOff(executor, double(1), { id: "short" })
  now.mockReturnValue(1_800_000)
  yield* Effect.andThen(world.gates.openAll, Fiber.join(long))
  now.mockReturnValue(3_600_001)
  yield* BullMQ.handOff(executor, double(2), { id: "short" })
  expect(yield* BullMQ.result(executor, double, "short")).toBe(4)
  expect(yield* BullMQ.result(executor, gate, "long")).toBe("long")
})
