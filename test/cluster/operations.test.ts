import { expect } from "@effect/vitest"
import { Effect, Exit, Metric, Schema } from "effect"
import { Redis } from "ioredis"
import { AsyncLocalStorage } from "node:async_hooks"
import pg from "pg"
import * as BullMQ from "../../src/BullMQ.ts"
import { Task, TaskSet } from "../../src/index.ts"
import { double, echo } from "../fixtures/tasks.ts"
import { doing, outcome, until } from "../support/scenario.ts"
import { command, nothing, postgres, redis, sql } from "./support/stores.ts"
import { shareStores, untilAsync } from "./support/world.ts"
import stored from "./version1.json" with { type: "json" }

const large = "x".repeat(100_000)

const testAnyStore = (test) => {
  test("keeps handed-off jobs at closing, and says how many of execute's it withdrew", function* (world) {
    const { contents, gates, logged, node, task } = world
    const [executor, queue] = [yield* world.submitter({ coreSize: 4, shutdownTimeout: 0 }), yield* world.bareQueue]
    for (const id of ["a", "b", "c", "d", "e"])
      yield* BullMQ.handOff(executor, task(id), { priority: Number(id === "e") })
    expect(yield* Effect.promise(() => queue.count())).toBe(5)
    yield* Effect.all([executor.execute(task("x")), executor.execute(task("y")), executor.submit(task("z"))])
    yield* Effect.andThen(world.untilWaiting(queue, 8), executor.close)
    expect(logged(/withdrew 2 of execute's jobs.*BullMQ.handOff/)).toHaveLength(1)
    expect(yield* outcome(BullMQ.handOff(executor, task("late")))).toBe("ShutDown")

    yield* Effect.andThen(gates.openAll, node({ pool: { coreSize: 1 } }))
    yield* untilAsync(async () => (await contents()).jobs === 0)
    expect(gates.starts).toEqual(["e", "a", "b", "c", "d"])
  })

  test("drops a result once it is read, and keeps a large one out of the events", function* (world) {
    const [executor, queue] = [yield* world.submitter(), yield* world.bareQueue]
    yield* world.node()
    expect(yield* executor.invokeAll([echo(large), double(1)])).toEqual([Exit.succeed(large), Exit.succeed(2)])
    expect(yield* outcome(executor.run(doing("fail")))).toBe("Unreadable")
    expect((yield* Effect.promise(world.contents)).eventBytes).toBeLessThan(20_000)
    yield* untilAsync(() => world.contents().then(({ jobs, logs }) => jobs + logs === 0))

    // The submitter of an earlier release reads a result only where it always was.
    const payload = Buffer.concat([Buffer.from([7, 160, 134, 1, 0]), Buffer.from(large)]).toString("base64")
    const { id } = yield* Effect.promise(() => queue.add("echo", { ...stored.job, payload }))
    yield* world.untilCompleted(queue, id)
    expect((yield* Effect.promise(() => queue.getJob(id))).returnvalue.exit.length).toBeGreaterThan(large.length)
  })

  test("leaves nothing after keepResults, with the submitter gone and no later job", function* (world) {
    const { contents, gates, task } = world
    const executor = yield* world.submitter({}, { keepResults: 1000, cancelGrace: "1 minute" })
    const [queue, node] = [yield* world.bareQueue, yield* world.node()]
    const cancelled = yield* executor.submit(task("cancelled"))
    yield* gates.started("cancelled").pipe(Effect.andThen(cancelled.cancel), Effect.andThen(executor.close))
    // Paused, so that the jobs cannot end and expire before they are counted.
    yield* node.executor.pause
    yield* Effect.promise(() =>
      queue.addBulk([
        { name: "echo", data: stored.job },
        { name: "echo", data: "unreadable" }
      ])
    )
    expect((yield* Effect.promise(contents)).jobs).toBe(2)
    yield* node.executor.resume
    yield* untilAsync(() => contents().then(({ events, jobs }) => jobs + events === 0))
    expect(yield* Effect.promise(contents)).toEqual(nothing)
  })

  test("shows the queue's depth, the connection and the node's health", function* ({ gates, shared, ...world }) {
    const figure = (name, side?) =>
      Effect.map(Metric.snapshot, (all) => {
        const { state } = all.find(
          ({ attributes, id }) =>
            id === `executor_cluster_${name}` && attributes.queue === shared.queue && attributes.side === side
        )
        return state.value ?? state.count
      })
    const link = Effect.all([figure("connected", "node"), figure("reconnects_total", "node"), figure("node_ready")])
    const proxy = yield* world.proxy()
    const node = yield* world.node({ connection: proxy.url })
    yield* world.submitAll(yield* world.submitter({ coreSize: 5, isBroken: true }), [1, 2, 3, 4, 5])
    yield* gates.started(1, 2)
    expect([yield* node.health, yield* link]).toEqual([{ status: "ready", running: 2 }, [1, 0, 1]])

    proxy.newcomers = "cut"
    proxy.cut()
    yield* node.untilStatus("disconnected")
    expect([yield* node.health, yield* link]).toEqual([
      { status: "disconnected", reason: expect.any(String), running: 2 },
      [0, 0, 0]
    ])
    proxy.newcomers = "pass"
    yield* node.untilStatus("ready")
    expect([yield* link, yield* figure("connected", "submitter")]).toEqual([[1, 1, 1], 1])
    yield* until(() => Effect.map(figure("waiting_jobs"), (count) => count === 3))
    expect(yield* figure("active_jobs")).toBe(2)

    yield* Effect.andThen(
      gates.openAll,
      until(() => gates.starts.length === 5)
    )
    yield* node.close
    expect([(yield* node.health).status, yield* link]).toEqual(["stopping", [0, 1, 0]])
  })

  test("keeps queues of one name apart by their prefix", function* ({ contents, node, submitter }) {
    const { executor } = yield* node({ prefix: "Other" })
    yield* node({ prefix: "mine" })
    expect(yield* (yield* submitter({}, { prefix: "mine" })).run(double(1))).toBe(2)
    expect([(yield* executor.stats).submitted, yield* Effect.promise(contents)]).toEqual([0, nothing])
  })

  test("adds a required field in three deploys, and fails if it is required at once", function* ({ node, submitter }) {
    const release = (fields) => {
      const task = Task.make("resize", {
        payload: Schema.Struct({ id: Schema.Number, ...fields }),
        run: () => Effect.void
      })
      return { task, set: TaskSet.make(import.meta.url, [task]) }
    }
    const [first, optional, required] = [{}, { width: Schema.optional(Schema.Number) }, { width: Schema.Number }].map(
      release
    )
    const callers = new Map()
    for (const each of [first, optional, required])
      callers.set(each, yield* submitter({ isBroken: true }, {}, each.set))
    const call = (each) => outcome(callers.get(each).run(each.task({ id: 1, ...(each === required && { width: 2 }) })))
    const withNode = Effect.fnUntraced(function* ({ set }, from) {
      const { close } = yield* node({ set })
      return yield* Effect.ensuring(Effect.forEach(from, call), close)
    })
    expect(yield* withNode(optional, [first, optional, required])).toEqual([undefined, undefined, undefined])
    expect(yield* withNode(required, [required, first])).toEqual([undefined, "Codec"])
  })

  test("adds a field to a result on the nodes first, and an error on the submitters first", function* ({
    node,
    submitter
  }) {
    const release = (success, errors, run) => {
      const task = Task.make("measure", {
        payload: Schema.Boolean,
        success: Schema.Struct(success),
        error: Schema.Literals(errors),
        run
      })
      return { task, set: TaskSet.make(import.meta.url, [task]) }
    }
    const size = Schema.Number
    const onNode = release({ size, unit: Schema.String }, ["old"], (fails) =>
      fails ? Effect.fail("old") : Effect.succeed({ size: 1, unit: "B" })
    )
    const { set, task } = release({ size }, ["old", "new"], () => Effect.die("only a node runs it"))
    yield* node({ set: onNode.set })
    const executor = yield* submitter({ isBroken: true }, {}, set)
    expect([yield* executor.run(task(false)), yield* Effect.flip(executor.run(task(true)))]).toEqual([
      { size: 1 },
      "old"
    ])
  })

  test("shows no task or caller the AsyncLocalStorage of another", function* ({ node, submitter }) {
    const storage = new AsyncLocalStorage()
    const peek = Task.make("peek", {
      success: Schema.Unknown,
      run: () =>
        Effect.callback((resume) => {
          const seen = storage.getStore()
          storage.run("a task's", () => setImmediate(() => resume(Effect.succeed(seen))))
        })
    })
    const set = TaskSet.make(import.meta.url, [peek])
    yield* node({ set, pool: { coreSize: 1 } })
    const executor = yield* submitter({ isBroken: true }, {}, set)
    const request = Effect.map(executor.run(peek()), (seen) => [seen, storage.getStore()])
    const ids = [1, 2, 3, 4]
    const seen = yield* Effect.promise(() =>
      Promise.all(ids.map((id) => storage.run(id, () => Effect.runPromise(request))))
    )
    expect(seen).toEqual(ids.map((id) => [undefined, id]))
  })
}

const testPostgres = (test) => {
  test("holds eight connections at most for a node and a submitter", function* ({ node, submitter, ...world }) {
    const proxy = yield* world.proxy()
    yield* node({ connection: proxy.url, pool: { coreSize: 32, isBroken: true } })
    const executor = yield* submitter({ coreSize: 64, isBroken: true }, { connection: proxy.url })
    const numbers = [...Array(200).keys()]
    expect(yield* executor.invokeAll(numbers.map((n) => double(n)))).toEqual(numbers.map((n) => Exit.succeed(2 * n)))
    expect(proxy.peak).toBeLessThanOrEqual(8)
  })

  test("uses the application's own pool, and leaves it as it was", function* ({ node, server, submitter }) {
    const { password, port } = new URL(server.url)
    const pool = new pg.Pool({ host: "127.0.0.1", port, user: "postgres", password, max: 1 })
    pool.on("connect", (client) => client.query("SET application_name = 'shop'; SET search_path = public"))
    const [{ close }, executor] = [
      yield* node({ connection: pool }),
      yield* submitter({}, { connection: { postgres: pool } })
    ]
    expect(yield* executor.run(double(1))).toBe(2)
    expect(
      yield* Effect.promise(() => sql(server, "SELECT FROM pg_stat_activity WHERE application_name = 'shop'"))
    ).not.toEqual([])
    yield* Effect.andThen(executor.close, close)
    const client = yield* Effect.promise(() => pool.connect())
    expect((yield* Effect.promise(() => client.query("SHOW search_path"))).rows).toEqual([{ search_path: "public" }])
    client.release()
    yield* Effect.promise(() => pool.end())
  })

  test("works beside a URL's own options, and needs no right to create what exists", function* ({
    node,
    server,
    submitter
  }) {
    yield* node({ connection: `${server.url}?options=-c%20work_mem%3D8MB` })
    yield* (yield* submitter()).run(double(1))
    yield* Effect.promise(() =>
      sql(server, "CREATE ROLE app LOGIN PASSWORD 'word' IN ROLE pg_read_all_data, pg_write_all_data")
    )
    const connection = `postgres://app:word@127.0.0.1:${server.port}/postgres`
    expect(yield* (yield* submitter({}, { connection })).run(double(2))).toBe(4)
    const unprepared = { connection: { postgres: { connectionString: server.url, migrate: false } }, prefix: "absent" }
    expect((yield* Effect.flip(node({ ...unprepared, startTimeout: "1 hour" }))).message).toContain("not initialized")
  })
}

const testRedis = (test) => {
  test("uses the application's own client and its keyPrefix, and leaves it open", function* ({
    server,
    shared,
    ...world
  }) {
    const client = new Redis(server.url, {
      keyPrefix: "shop:",
      commandTimeout: 60_000,
      enableOfflineQueue: false,
      stringNumbers: true
    })
    const { close } = yield* world.node({ connection: client })
    const executor = yield* world.submitter({}, { connection: `${server.url}?keyPrefix=shop:` })
    expect(yield* executor.run(double(1))).toBe(2)
    yield* Effect.andThen(executor.close, close)
    const keys = yield* Effect.promise(() => command(server, "KEYS", `*${shared.queue}*`))
    expect(new Set(keys.map((key) => key.split("test-")[0]))).toEqual(new Set(["shop:bull:"]))
    expect(yield* Effect.promise(() => client.quit())).toBe("OK")
  })

  test("works its way out of a Redis that waiting jobs have filled", function* ({ contents, gates, server, ...world }) {
    const executor = yield* world.submitter({ isBroken: true })
    for (const id of [1, 2, 3]) yield* BullMQ.handOff(executor, world.task(id))
    const [, relent] = yield* Effect.promise(() => redis.refuse(server, "jobs"))
    yield* Effect.andThen(gates.openAll, world.node())
    yield* Effect.ensuring(
      untilAsync(async () => (await contents()).jobs === 0),
      Effect.promise(relent)
    )
    expect(gates.starts).toEqual(["1", "2", "3"])
  })
}

shareStores().sideBySide((test, store) => {
  testAnyStore(test)
  if (store === postgres) testPostgres(test)
  else testRedis(test)
})
