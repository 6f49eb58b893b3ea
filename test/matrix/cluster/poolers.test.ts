import { expect } from "@effect/vitest"
import { Effect } from "effect"
import pg from "pg"
import { startPooler } from "../../cluster/support/installed.ts"
import { postgres } from "../../cluster/support/stores.ts"
import { awaitTimes, exercise, ownServer, shareStores } from "../../cluster/support/world.ts"
import { double } from "../../fixtures/tasks.ts"

const state = `
  SELECT (SELECT json_object_agg(name, setting) FROM pg_settings WHERE source = 'session' AND name <> 'application_name') AS settings,
    (SELECT count(*)::int FROM pg_listening_channels()) AS channels,
    (SELECT count(*)::int FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()) AS locks,
    (SELECT count(*)::int FROM pg_class WHERE relnamespace = pg_my_temp_schema()) AS tables, pg_sleep(0.05)`

/** What the application finds on the pooler's connections, by asking on many at once. */
const leftBehind = (url: string) =>
  Effect.promise(async () => {
    const pool = new pg.Pool({ connectionString: url, max: 12 })
    const answers = await Promise.all(Array.from({ length: 12 }, () => pool.query(state))).finally(() => pool.end())
    return answers
      .map(({ rows: [row] }) => row)
      .filter((row) => row.settings || row.channels || row.locks || row.tables)
  })

shareStores([postgres]).inTurn((test) => {
  for (const [name, ...settings] of [
    ["in session mode", "pool_mode = session"],
    ["in transaction mode", "pool_mode = transaction", "default_pool_size = 4"],
    ["in transaction mode, with one connection", "pool_mode = transaction", "default_pool_size = 1"],
    [
      "in transaction mode, with connections in turn",
      "pool_mode = transaction",
      "default_pool_size = 2",
      "min_pool_size = 2",
      "server_round_robin = 1"
    ]
  ]) {
    test(`works behind PgBouncer ${name}, and leaves nothing on its connections`, function* (world) {
      const { url } = yield* ownServer(() => startPooler(world.server, ...settings))
      const options = { connection: url, prefix: `made_${name.replaceAll(/\W+/g, "_")}` }
      const idle = yield* world.node({ ...options, queue: "idle" })
      yield* exercise(world, options)
      expect(yield* leftBehind(url)).toEqual([])
      // It has been waiting for long, and may not hear notifications.
      expect(yield* (yield* world.submitter({}, { ...options, queue: "idle" })).run(double(1))).toBe(2)
      yield* Effect.forEach(world.pools, ({ executor }) => executor.shutdown)
      yield* idle.close
      expect(yield* leftBehind(url)).toEqual([])
    })
  }

  test("stays connected through a pooler that closes idle clients", function* ({ logged, node, server, submitter }) {
    const { url } = yield* ownServer(() => startPooler(server, "pool_mode = transaction", "client_idle_timeout = 1"))
    yield* node({ connection: url })
    const executor = yield* submitter({}, { connection: url })
    yield* executor.invokeAll([double(1), double(2)])
    yield* awaitTimes(3, () => postgres.outwaitIdleClient({ url }))
    expect([yield* executor.run(double(1)), logged(/has trouble/)]).toEqual([2, []])
  })

  test("refuses a pooler in statement mode, and an option that a pooler refuses, with the cure", function* (world) {
    const { url } = yield* ownServer(() => startPooler(world.server, "pool_mode = statement"))
    for (const [connection, cure] of [
      [url, /statement pooling.*session or transaction mode/],
      [`${url}?statement_timeout=5000`, /statement_timeout.*ignore_startup_parameters/]
    ])
      expect((yield* Effect.flip(world.node({ connection, startTimeout: "1 hour" }))).message).toMatch(cure)
    expect(yield* leftBehind(url)).toEqual([])
  })
})
