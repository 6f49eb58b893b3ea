/**
 * Sessions on PostgreSQL.
 */
import type * as Bull from "bullmq"
import * as Predicate from "effect/Predicate"
import type * as Pg from "pg"
import type { Address } from "./address.ts"
import { openPool, type SessionPool } from "./postgresPool.ts"
import { blockMillis, type Commands, controlQueue, type Driver, type JobState, type QueueSettings } from "./session.ts"

/** Classes 08 and 57P are a connection that is going, and 25006 is a server that has become read-only. */
const isRefusal = (error: unknown): boolean =>
  Predicate.hasProperty(error, "code") &&
  (Predicate.isNumber(error.code) || ("severity" in error && !/^(08|57P|25006)/.test(String(error.code))))

const heartbeat = `SELECT extract(epoch FROM clock_timestamp()) * 1000 AS time, current_setting('transaction_read_only') AS read_only`

const statesOf = `
  SELECT CASE WHEN state IS NULL THEN 'gone' WHEN state IN ('completed', 'failed') THEN 'finished'
    WHEN state = 'active' THEN 'active' ELSE 'waiting' END AS state
  FROM unnest($2::text[]) WITH ORDINALITY AS asked (id, place) LEFT JOIN job ON queue = $1 AND job.id = asked.id
  ORDER BY place`

const postgresCommands = (
  bull: typeof Bull,
  connection: Bull.PostgresConnection,
  { locks, queue }: QueueSettings
): Commands => {
  const { pool } = connection
  const backend = new bull.PostgresQueueBackend(connection, queue, { connection: pool, ...locks }, false)
  const control = backend.forQueue(controlQueue(queue))
  return {
    backend,
    queue: new bull.Queue(queue, { connection: pool }, () => backend),
    control,
    async heartbeat() {
      // On the listener, whose silence nothing else would show.
      const listener = await connection.getListenClient()
      const [row] = (await listener.query<{ time: string; read_only: string }>(heartbeat)).rows
      if (row.read_only === "on") throw new Error("the server is read-only")
      return Math.floor(Number(row.time))
    },
    waitForJob: () => backend.waitForJob(blockMillis / 1000),
    async cursorNow() {
      const latest = `SELECT coalesce(max(id), 0) AS id FROM event WHERE queue = $1`
      return String((await pool.query<{ id: string }>(latest, [queue])).rows[0].id)
    },
    // PostgreSQL drops a notification while another is being sent, so results are not left to wait for long.
    readEvents: async (cursor) =>
      (await (locks ? control.readEvents(cursor, blockMillis) : backend.readEvents(cursor, 200)))?.[0][1] ?? [],
    renewLocks: (ids, token) =>
      backend.extendLocks(
        ids,
        ids.map(() => token),
        locks!.lockDuration!
      ),
    async statesOf(ids) {
      const { rows } = await pool.query<{ state: JobState }>(statesOf, [queue, ids])
      return rows.map(({ state }) => state)
    },
    setAttempts: (id, attempts) =>
      pool.query(`UPDATE job SET attempts_started = $3 WHERE queue = $1 AND id = $2`, [queue, id, attempts]),
    removeFinished: (ids) =>
      pool.query(`DELETE FROM job WHERE queue = $1 AND id = ANY($2) AND state IN ('completed', 'failed')`, [
        queue,
        ids
      ]),
    async trim({ events, results }) {
      await pool.query(
        `DELETE FROM event WHERE (queue, id) IN (
           SELECT queue, id FROM event WHERE (queue = $1 AND created_at_ms < $2) OR (queue = $3 AND created_at_ms < $4)
           FOR UPDATE SKIP LOCKED)`,
        [queue, events, controlQueue(queue), results]
      )
      return true
    }
  }
}

/** Throws if node-postgres cannot read the options. */
export const postgresDriver = (bull: typeof Bull, pg: typeof Pg, address: Address): Driver => {
  const { migrate = true, skipVersionCheck = false } = address.options as Record<string, boolean>
  const schema = address.prefix ?? bull.DEFAULT_SCHEMA
  const quoted = bull.quoteSchemaName(schema)
  // Never connected: it only says what the URL, the options and the environment come to.
  const { host, port } = new pg.Client(address.options)

  /** Migrating locks tables and needs the right to create them, so it is done only if they are behind. */
  const prepareTables = async (pool: SessionPool): Promise<void> => {
    const version = await bull.assertSchemaCompatibility(pool, schema, { skipVersionCheck }).catch((error) => {
      if (!migrate || !(error instanceof bull.SchemaMigrationRequiredError)) throw error
      return 0
    })
    if (!migrate || version >= bull.LATEST_SCHEMA_VERSION) return
    // On tables that hold jobs, one statement of a migration may take minutes.
    await pool.lend({ isWatched: version === 0 }, (client) => bull.runMigrations(client, schema, { skipVersionCheck }))
  }

  return {
    label: `PostgreSQL at ${host.includes(":") ? `[${host}]` : host}:${port}`,
    isRefusal,
    async connect(session, settings) {
      const pool = openPool(pg, session, address, quoted)
      await prepareTables(pool)
      // Given a pool, BullMQ would look for the tables in its default schema.
      const connection = Object.assign(new bull.PostgresConnection(pool), { waitUntilReady: async () => {} })
      // BullMQ's `getWorkers` and its dashboards find a node by this name.
      if (settings.locks) await connection.setListenClientName(settings.queue)
      return postgresCommands(bull, connection, settings)
    }
  }
}
