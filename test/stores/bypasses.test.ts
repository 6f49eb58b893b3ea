/**
 * Each test shows that BullMQ by itself still needs something that `src/internal/cluster` does in its place. If one
 * fails on a new release, see whether that code can go.
 */
import { expect } from "@effect/vitest"
import * as Bull from "bullmq"
import { Effect } from "effect"
import pg from "pg"
import { command, postgres, redis } from "../cluster/support/stores.ts"
import { ownServer, shareStores, untilAsync } from "../cluster/support/world.ts"

const call = Effect.promise

const bareWorker = ({ server, shared, store }, process, options = {}) =>
  Effect.acquireRelease(
    Effect.sync(() =>
      new store.bull.Worker(shared.queue, process, { connection: store.bareConnection(server), ...options }).on(
        "error",
        () => {}
      )
    ),
    (worker) => call(() => worker.close(true))
  )

const testPostgres = (test) => {
  test("Worker fails a finished job whose result met a dropped connection", function* (world) {
    const [proxy, queue] = [yield* world.proxy(), yield* world.bareQueue]
    const job = yield* call(() => queue.add("a", {}))
    proxy.cutAt(postgres.isCompletion, "request")
    yield* bareWorker({ ...world, server: proxy }, async () => 1)
    yield* untilAsync(async () => ["completed", "failed"].includes(await job.getState()))
    expect(yield* call(() => job.getState())).toBe("failed")
  })

  test("a job that is freed or handed back goes to the end of the queue", function* (world) {
    const queue = yield* world.bareQueue
    const [stalled, returned, later] = yield* call(() =>
      queue.addBulk(["a", "b", "c"].map((name) => ({ name, data: {} })))
    )
    const backend = (yield* bareWorker(world, null, { lockDuration: 1, stalledInterval: 1 })).getBackend()
    yield* Effect.replicateEffect(
      call(() => backend.moveToActive("token")),
      2
    )
    yield* call(() => backend.moveJobFromActiveToWait(returned.id, "0"))
    yield* untilAsync(async () => (await backend.moveStalledJobsToWait()).length > 0)
    const taken = yield* Effect.replicateEffect(
      call(() => backend.moveToActive("token")),
      3
    )
    expect(taken.map(([, id]) => id)).toEqual([later.id, returned.id, stalled.id])
  })

  test("a pool can be given no schema", function* (world) {
    const server = yield* ownServer(() => postgres.start())
    yield* (yield* world.node({ connection: server.url, prefix: "other" })).close
    const pool = new pg.Pool({ connectionString: server.url, schema: "other", options: "-c search_path=other" })
    const error = yield* call(() =>
      new Bull.PostgresConnection(pool)
        .waitUntilReady()
        .catch(String)
        .finally(() => pool.end())
    )
    expect(error).toContain(`"bullmq" is not initialized`)
  })
}

const testRedis = (test) => {
  test("a lock that has lapsed cannot be renewed", function* (world) {
    const queue = yield* world.bareQueue
    const { id } = yield* call(() => queue.add("a", {}))
    const backend = (yield* bareWorker(world, null, { lockDuration: 1 })).getBackend()
    yield* call(() => backend.moveToActive("token"))
    yield* untilAsync(async () => (await command(world.server, "EXISTS", `${queue.toKey(id)}:lock`)) === 0)
    expect(yield* call(() => backend.extendLocks([id], ["token"], 1000))).toEqual([id])
  })

  test("no job can be taken from a full Redis", function* (world) {
    const queue = yield* world.bareQueue
    yield* call(() => queue.add("a", {}))
    const [words, relent] = yield* call(() => redis.refuse(world.server, "jobs"))
    expect(yield* call(() => queue.getBackend().moveToActive("0").catch(String).finally(relent))).toContain(words)
  })

  test("an event keeps its copy of a result after the job is removed", function* (world) {
    const queue = yield* world.bareQueue
    yield* call(() => queue.add("a", {}, { removeOnComplete: true }))
    yield* bareWorker(world, async () => "x".repeat(10_000))
    yield* untilAsync(async () => (await world.contents()).jobs === 0)
    expect((yield* call(world.contents)).eventBytes).toBeGreaterThan(10_000)
  })
}

shareStores().sideBySide((test, store) => (store === postgres ? testPostgres : testRedis)(test))
