/**
 * A session's commands on PostgreSQL.
 */
import type * as Bull from "bullmq"
import * as Predicate from "effect/Predicate"
import {
  type Commands,
  controlQueue,
  type StateInStore,
  ordinaryPriority,
  type QueueSettings,
  type Session,
  unknownLayout
} from "../session.ts"
import type { SessionPool } from "./pool.ts"
import { mayAddInBulk } from "./tables.ts"

const storeTime = "(extract(epoch FROM clock_timestamp()) * 1000)::bigint"

/** All that is asked of BullMQ's tables without BullMQ. `checkLayout` finds out whether a release still answers it. */
const statements = {
  lastEvent: `SELECT coalesce(max(id), 0) AS id FROM event WHERE queue = $1`,
  statesOf: `
    SELECT CASE WHEN state IS NULL THEN 'gone' WHEN state IN ('completed', 'failed') THEN 'finished'
      WHEN state = 'active' THEN 'active' ELSE 'waiting' END AS state
    FROM unnest($2::text[]) WITH ORDINALITY AS asked (id, place) LEFT JOIN job ON queue = $1 AND job.id = asked.id
    ORDER BY place`,
  // BullMQ would judge locks by this machine's clock, and send the jobs that it frees to the end of the queue.
  freeStalled: `
    SELECT change_priority($1, freed.id, (SELECT priority FROM job WHERE queue = $1 AND job.id = freed.id), true)
    FROM move_stalled_jobs_to_wait($1, $2, ${storeTime}, $3) AS freed (id)`,
  // The newest first, since those that are left go before them.
  rank: `
    WITH ranking AS (SELECT $2 OR EXISTS (
      SELECT FROM job WHERE queue = $1 AND state = 'waiting' AND priority BETWEEN 1 AND ${ordinaryPriority}) AS is_on),
    moved AS (UPDATE job SET priority = ${ordinaryPriority} WHERE (queue, id) IN (
      SELECT queue, id FROM job WHERE (SELECT is_on FROM ranking) AND queue = $1 AND state = 'waiting' AND priority = 0
      ORDER BY seq DESC LIMIT 1000 FOR UPDATE SKIP LOCKED) RETURNING id)
    SELECT is_on, (SELECT count(*) FROM moved)::int AS moved FROM ranking`,
  removeFinished: `DELETE FROM job WHERE queue = $1 AND id = ANY($2) AND state IN ('completed', 'failed')`,
  trim: `
    WITH marks AS (DELETE FROM dedup WHERE (queue, dedup_id) IN (
      SELECT queue, dedup_id FROM dedup WHERE queue = $1 AND expire_at_ms < ${storeTime} FOR UPDATE SKIP LOCKED)),
    events AS (DELETE FROM event WHERE (queue, id) IN (
      SELECT queue, id FROM event WHERE (queue = $1 AND created_at_ms < $2) OR (queue = $3 AND created_at_ms < $4)
      FOR UPDATE SKIP LOCKED))
    SELECT FROM job WHERE queue = $1 AND state IN ('completed', 'failed') AND finished_at_ms <= $4 LIMIT 1`
}

/** The server plans each statement, and runs none. */
export const checkLayout = async (pool: SessionPool): Promise<void> => {
  for (const text of Object.values(statements)) {
    const nulls = [...new Set(text.match(/\$\d/g))].map(() => null)
    await pool.query(`EXPLAIN ${text}`, nulls).catch((error: Error) => {
      const code = Predicate.hasProperty(error, "code") ? String(error.code) : ""
      // A right that is lacking is not a matter of the layout.
      if (code !== "42501") throw /^(42|22)/.test(code) ? unknownLayout(error.message) : error
    })
  }
}

const heartbeat = `SELECT ${storeTime} AS time, current_setting('transaction_read_only') AS read_only`

const idleLimit = `SELECT setting AS millis FROM pg_settings WHERE name = 'idle_session_timeout'`

/** With no notifications, a wait is cut to a tenth. */
const pollsPerWait = 10

export const postgresCommands = async (
  bull: typeof Bull,
  session: Session,
  pool: SessionPool,
  { locks, queue }: QueueSettings
): Promise<Commands> => {
  /** Given a pool, BullMQ would look for the tables in its default schema. They have been looked for already. */
  class Connection extends bull.PostgresConnection {
    override async waitUntilReady(): Promise<void> {}

    override get isClosing(): Promise<void> | undefined {
      return session.isOpen ? undefined : Promise.resolve()
    }
  }
  const connection = new Connection(pool)
  const mustPoll = pool.route === "transactionPooler"
  // BullMQ's `getWorkers` and its dashboards find a node by this name.
  if (locks) await connection.setListenClientName(queue)

  // BullMQ adds this to its own machine's time, and so a lock ends when it should by the store's.
  const lockMillis = (): number => locks!.lockDuration + session.clockLag
  const options = {
    connection: pool,
    get lockDuration() {
      return lockMillis()
    }
  }
  const backend = new bull.PostgresQueueBackend(connection, queue, locks ? options : { connection: pool }, false)
  const control = backend.forQueue(controlQueue(queue))
  // The timers of their waits would keep the process alive.
  session.onEnd(() => Promise.allSettled([backend.disconnectBlocking(), backend.disconnect(), control.disconnect()]))
  const run = async <Row>(name: keyof typeof statements, ...values: Array<unknown>): Promise<Array<Row>> =>
    (await pool.query<Row>(statements[name], [queue, ...values])).rows

  return {
    backend,
    queue: new bull.Queue(queue, { connection: pool }, () => backend),
    control,
    mayAddInBulk: !locks && (await mayAddInBulk(pool, queue)),
    idleLimit: Number((await pool.query<{ millis: string }>(idleLimit)).rows[0]?.millis) || Infinity,
    async heartbeat() {
      // On the listener, whose silence nothing else would show.
      const client: Bull.PgQueryable = mustPoll ? pool : await connection.getListenClient()
      const [row] = (await client.query<{ time: string; read_only: string }>(heartbeat)).rows
      if (row.read_only === "on") throw new Error("the server is read-only")
      return Number(row.time)
    },
    waitForJob: (millis) => (mustPoll ? session.sleep(millis / pollsPerWait) : backend.waitForJob(millis / 1000)),
    // Every node hears each notification.
    wakeAnother: async () => {},
    cursorNow: async () => (await run<{ id: string }>("lastEvent"))[0].id,
    async readEvents(cursor, millis) {
      // PostgreSQL drops a notification while another is being sent, so results are not left to wait for long.
      const limit = mustPoll ? millis / pollsPerWait : locks ? millis : 0.4 * millis
      return (await (locks ? control : backend).readEvents(cursor, limit))?.[0][1] ?? []
    },
    renewLocks: (ids, token) => backend.extendLocks(ids, Array(ids.length).fill(token), lockMillis()),
    freeStalled: () => run("freeStalled", locks!.maxStalledCount, locks!.stalledInterval),
    // `moveJobFromActiveToWait` would send a job without a priority to the end of the queue.
    handBack: (id, token) => backend.retryJob(id, true, token),
    statesOf: async (ids) => (await run<{ state: StateInStore }>("statesOf", ids)).map(({ state }) => state),
    async rank(isForced) {
      const [{ is_on, moved }] = await run<{ is_on: boolean; moved: number }>("rank", isForced)
      return { isOn: is_on, moved }
    },
    removeFinished: (ids) => run("removeFinished", ids),
    trim: async ({ events, results }) => (await run("trim", events, controlQueue(queue), results)).length > 0
  }
}
