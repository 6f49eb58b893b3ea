import { expect, it } from "@effect/vitest"
import * as Bull from "bullmq"
import { Effect } from "effect"
import { Redis } from "ioredis"
import pg from "pg"
import * as BullMQ from "../../src/BullMQ.ts"
import { addressOf } from "../../src/internal/cluster/connection.ts"
import { redisStore } from "../../src/internal/cluster/redis/store.ts"
import { Session } from "../../src/internal/cluster/session.ts"
import { SilenceWatch } from "../../src/internal/cluster/silence.ts"
import { checkRelease } from "../../src/internal/cluster/loadStore.ts"
import { double } from "../fixtures/tasks.ts"
import { outcome } from "../support/scenario.ts"
import { command, postgres, sql } from "./support/stores.ts"
import { exercise, shareStores } from "./support/world.ts"

it.each([
  ["bullmq", ["6.7.12", "6.9.0", "6.10.1"], ["5.70.0", "6.7.6", "7.0.0", "an older one"], "bullmq@6"],
  ["ioredis", ["5.0.0", "6.2.0", "10.0.0"], ["4.28.5"], "ioredis@latest"],
  ["pg", ["8.0.3", "8.23.1"], ["8.0.2", "7.18.2"], "pg@latest"]
])("accepts only the releases of %s that it can use", (name, good, bad, cure) => {
  for (const version of good) checkRelease(name, version)
  for (const version of bad)
    expect(() => checkRelease(name, version)).toThrow(`found ${version}. Run: npm install ${cure}`)
})

/** Both sides say so at the start, and do not wait for `startTimeout`. */
const expectRefusal = Effect.fnUntraced(function* ({ node, submitter }, options, pattern) {
  const patient = { ...options, startTimeout: "1 hour" }
  expect((yield* Effect.flip(node(patient))).message).toMatch(pattern)
  const executor = yield* submitter({ isBroken: true }, patient)
  expect((yield* Effect.flip(executor.run(double(1)))).message).toMatch(pattern)
})

const testPostgres = (test) => {
  const asAdmin = ({ server }, text) => Effect.promise(() => sql(server, text))
  const urlOf = ({ server }, role, database = "postgres") =>
    `postgres://${role}:word@127.0.0.1:${server.port}/${database}`

  test("makes its tables in a schema that the role owns, and says what to do without one", function* (world) {
    yield* asAdmin(world, "CREATE ROLE owner LOGIN PASSWORD 'word'")
    const options = { connection: urlOf(world, "owner"), prefix: "Owned" }
    yield* expectRefusal(world, options, /may not create the tables.*owner of a schema named Owned/)
    yield* asAdmin(world, `CREATE SCHEMA "Owned" AUTHORIZATION owner`)
    yield* exercise(world, options)
  })

  test("runs on tables that were made by hand, with the rights that the manual lists", function* (world) {
    yield* asAdmin(world, "CREATE DATABASE strict")
    yield* asAdmin(world, "CREATE ROLE least LOGIN PASSWORD 'word'; REVOKE TEMP ON DATABASE strict FROM PUBLIC")
    const admin = { server: { url: world.server.url.replace(/postgres$/, "strict") } }
    yield* Effect.promise(async () => {
      const client = new pg.Client(admin.server.url)
      await client.connect()
      await Bull.runMigrations(client, "bullmq").finally(() => client.end())
    })
    const options = { connection: urlOf(world, "least", "strict") }
    yield* expectRefusal(world, options, /permission denied for schema bullmq. Grant the role USAGE/)
    yield* asAdmin(
      admin,
      "GRANT USAGE ON SCHEMA bullmq TO least; GRANT SELECT, INSERT, UPDATE ON ALL TABLES IN SCHEMA bullmq TO least"
    )
    yield* expectRefusal(world, options, /lacks DELETE on job, USAGE on event_seq, USAGE on job_seq. Grant/)
    yield* asAdmin(
      admin,
      "GRANT DELETE ON ALL TABLES IN SCHEMA bullmq TO least; GRANT USAGE ON ALL SEQUENCES IN SCHEMA bullmq TO least"
    )
    yield* exercise(world, options)
  })

  test("is not misled by the application's type parsers, or by the defaults of its role", function* (world) {
    const defaults = ["default_transaction_isolation = serializable", "search_path = shop", "statement_timeout = '5s'"]
    yield* asAdmin(world, "CREATE ROLE shop SUPERUSER LOGIN PASSWORD 'word'")
    yield* asAdmin(world, defaults.map((setting) => `ALTER ROLE shop SET ${setting}`).join(";"))
    const types = { getTypeParser: () => (text) => ({ wrapped: text }) }
    const limits = { max: 1, query_timeout: 1, connectionTimeoutMillis: 1, idleTimeoutMillis: 1, maxUses: 20 }
    const connection = { postgres: { connectionString: urlOf(world, "shop"), types, binary: true, ...limits } }
    yield* exercise(world, { connection, prefix: "shop_jobs" })
  })

  test("refuses tables that are laid out in another way", function* (world) {
    yield* (yield* world.node({ prefix: "future" })).close
    yield* asAdmin(world, "ALTER TABLE future.event RENAME created_at_ms TO created_at")
    yield* expectRefusal(world, { prefix: "future" }, /this release of bullmq.*created_at_ms.*Upgrade effect-executor/)
  })
}

const testRedis = (test) => {
  const ask = ({ server }, ...words) => Effect.promise(() => command(server, ...words))

  test("runs as a user with the rights that the manual lists, and names those that one lacks", function* (world) {
    const { queue } = world.shared
    const options = { connection: `redis://least:word@127.0.0.1:${world.server.port}` }
    const allow = (rules) => ask(world, "ACL", "SETUSER", "least", "reset", "on", ">word", ...rules.split(" "))
    const [keys, commands] = [
      `~bull:${queue}:* ~bull:${queue}.control:*`,
      "+@read +@write +@scripting +@transaction +@connection -@dangerous +time"
    ]
    for (const [rules, lack] of [
      [`~bull:${queue}:* ${commands}`, "key"],
      [`${keys} ${commands} -@scripting`, "eval"],
      [`${keys} ${commands} -@stream -time`, "XADD, XREAD, TIME"]
    ]) {
      yield* allow(rules)
      yield* expectRefusal(world, options, new RegExp(`NOPERM.*${lack}.*Give the user ~bull:${queue}:`))
    }
    yield* Effect.andThen(allow(`${keys} ${commands}`), exercise(world, options))
  })

  test("is not misled by the settings of the application's client", function* (world) {
    const settings = { enableAutoPipelining: true, commandTimeout: 1, socketTimeout: 1, maxRetriesPerRequest: 0, db: 3 }
    yield* exercise(world, { connection: new Redis(world.server.url, { ...settings, lazyConnect: true }) })
  })

  for (const [key, priority] of [
    ["wait", 0],
    ["prioritized", -1],
    ["id.a", 0]
  ]) {
    test(`tells those who wait for a job when Redis loses the key ${key}, and goes on`, function* (world) {
      const executor = yield* world.submitter({ isBroken: true })
      yield* BullMQ.handOff(executor, double(1), { id: "a", priority })
      const handle = yield* executor.submit(double(2), { priority })
      yield* world.untilWaiting(yield* world.bareQueue, 2)
      yield* ask(world, "DEL", `bull:${world.shared.queue}:${key}`)
      yield* world.node()
      const seen = yield* Effect.all([BullMQ.result(executor, double, "a"), handle.join].map(outcome))
      if (key === "id.a") return expect(seen).toEqual(["NoSuchElementError", 4])
      expect(seen).toEqual(["WorkerDied", "WorkerDied"])
      yield* BullMQ.handOff(executor, double(3), { id: "a" })
      expect(yield* BullMQ.result(executor, double, "a")).toBe(6)
    })
  }

  test("frees an id when Redis loses the list of completed jobs", function* (world) {
    const executor = yield* Effect.andThen(world.node(), world.submitter())
    const handOff = (n) => BullMQ.handOff(executor, double(n), { id: "a" })
    const result = outcome(BullMQ.result(executor, double, "a"))
    const lose = ask(world, "DEL", `bull:${world.shared.queue}:completed`)
    const [, first, , lost, , second] = yield* Effect.all([handOff(1), result, lose, result, handOff(2), result])
    expect([first, lost, second]).toEqual([2, "WorkerDied", 4])
  })

  test("refuses a BullMQ whose scripts are laid out in another way", function* ({ server }) {
    const createRedisBackend = (name, options) => {
      const { defineCommand } = options.connection
      options.connection.defineCommand = (name, script) =>
        defineCommand(name, { ...script, lua: script.lua.replaceAll("finishedOn", "fo") })
      return Bull.createRedisBackend(name, options)
    }
    const store = redisStore({ ...Bull, createRedisBackend }, Redis, addressOf(server.url, undefined))
    const session = new Session(store, new SilenceWatch(10_000))
    const error = yield* Effect.promise(() => session.open({ queue: "q" }).catch((error) => error))
    session.end(error)
    expect(error.message).toMatch(/this release of bullmq.*moveToFinished has no finishedOn.*Upgrade effect-executor/)
  })
}

shareStores().sideBySide((test, store) => (store === postgres ? testPostgres : testRedis)(test))
