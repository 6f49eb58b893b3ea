/**
 * What the tests and the soak do to each store, behind the product's back.
 */
import * as Bull from "bullmq"
import { Redis } from "ioredis"
import { execFileSync, spawnSync } from "node:child_process"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import pg from "pg"
import { type Server, type ServerOptions, startPostgres, startRedis } from "../../../examples/cluster/servers.ts"
import { startInstalledPostgres } from "./installed.ts"

/** `POSTGRES_BIN` names the folder of another release than the one that comes from npm. */
const startOwnPostgres = (options?: ServerOptions) =>
  process.env.POSTGRES_BIN ? startInstalledPostgres(process.env.POSTGRES_BIN, options) : startPostgres(options)

export const eventually = async (isTrue: () => unknown, millis = 60_000) => {
  for (const end = performance.now() + millis; !(await isTrue()); await setTimeout(25))
    if (performance.now() > end) throw new Error(`Never came true: ${isTrue}`)
}

export const sql = async ({ url }: Pick<Server, "url">, text: string, ...values: Array<unknown>) => {
  const client = new pg.Client(url).on("error", () => {})
  await client.connect()
  return (await client.query(text, values).finally(() => client.end())).rows
}

export const command = async ({ url }: Pick<Server, "url">, name: string, ...values: Array<string | number>) => {
  const client = new Redis(url, { retryStrategy: null, disconnectTimeout: 0 }).on("error", () => {})
  return client.call(name, ...values).finally(() => client.disconnect())
}

const passwordOf = (server: Server) => new URL(server.url).password

/** The jobs, events, log lines and marks of hand-offs that mention a queue, and the bytes of the events. */
export interface Contents {
  readonly jobs: number
  readonly events: number
  readonly eventBytes: number
  readonly logs: number
  readonly marks: number
}

type Step = "jobs" | "pulls" | "large results"

export const nothing: Contents = { jobs: 0, events: 0, eventBytes: 0, logs: 0, marks: 0 }

export const postgres = {
  name: "PostgreSQL",
  isInstalled: true,
  start: startOwnPostgres,
  bull: Bull.withBackend(Bull.createPostgresBackend),
  bareConnection: (server: Server) => ({ connectionString: server.url, migrate: true }),
  /** Whether a node's request on the wire stores a result. */
  isCompletion: (request: Buffer) => request.includes("move_to_completed"),
  isLookForStalled: (request: Buffer) => request.includes("move_stalled_jobs_to_wait") && !request.includes("EXPLAIN"),
  /** Whether it is one that an idle worker of BullMQ's own sends once in each round of waiting. */
  isIdleRound: (request: Buffer) => request.includes("FROM move_to_active("),
  isSweep: (request: Buffer) => request.includes("DELETE FROM dedup") && !request.includes("EXPLAIN"),
  /** Returns once the server, or its pooler, has closed a connection for being idle. */
  async outwaitIdleClient({ url }: Pick<Server, "url">) {
    const client = new pg.Client(url).on("error", () => {})
    await Promise.all([new Promise((closed) => client.once("end", closed)), client.connect()])
  },
  async hasLiveLock(server: Server, queue: string): Promise<boolean> {
    const live = "SELECT FROM bullmq.job WHERE queue = $1 AND locked_until_ms > extract(epoch FROM now()) * 1000"
    return (await sql(server, live, queue)).length > 0
  },
  async contents(server: Server, queue: string): Promise<Contents> {
    const of = (table: string) => `FROM bullmq.${table} WHERE queue IN ($1, $1 || '.control')`
    const [row] = await sql(
      server,
      `SELECT (SELECT count(*) ${of("job")})::int AS jobs, (SELECT count(*) ${of("event")})::int AS events,
        (SELECT coalesce(sum(length(data::text)), 0) ${of("event")})::int AS "eventBytes",
        (SELECT count(*) ${of("job_log")})::int AS logs, (SELECT count(*) ${of("dedup")})::int AS marks`,
      queue
    )
    return row
  },
  /** Of the live rows in all of BullMQ's tables. The files shrink, or are reused, as PostgreSQL vacuums. */
  async bytes(server: Server): Promise<number> {
    const tables = await sql(server, "SELECT tablename AS name FROM pg_tables WHERE schemaname = 'bullmq'")
    const sums = tables.map(({ name }) => `(SELECT coalesce(sum(length(t::text)), 0) FROM bullmq.${name} t)`)
    return Number((await sql(server, `SELECT ${sums.join(" + ")} AS bytes`))[0].bytes)
  },
  /** Makes the store refuse a step, and gives the words of the refusal and the function that ends it. */
  async refuse(server: Server, step: Step) {
    const [table, rule] = {
      jobs: ["job", "attempts_started > 0"],
      pulls: ["job", "state <> 'active'"],
      "large results": ["job_log", "false"]
    }[step]
    await sql(server, `ALTER TABLE bullmq.${table} ADD CONSTRAINT "disk quota" CHECK (${rule}) NOT VALID`)
    return ["disk quota", () => sql(server, `ALTER TABLE bullmq.${table} DROP CONSTRAINT "disk quota"`)] as const
  },
  /** A streaming standby. The primary is stopped for a moment, to be copied. */
  startReplica: (primary: Server) =>
    startOwnPostgres({
      password: passwordOf(primary),
      flags: ["-c", `primary_conninfo=${primary.url}`],
      async initialise(data) {
        await primary.stop()
        execFileSync("cp", ["-a", primary.data, data])
        writeFileSync(join(data, "standby.signal"), "")
        await primary.start()
      }
    }),
  /** A managed failover: the old primary stays up, read-only, with its connections open. */
  async failOver(primary: Server, replica: Server, moveEndpoint: () => void) {
    await sql(primary, "ALTER SYSTEM SET default_transaction_read_only = on")
    await sql(primary, "SELECT pg_reload_conf()")
    await eventually(async () => (await sql(primary, "SHOW transaction_read_only"))[0].transaction_read_only === "on")
    const writers = "SELECT FROM pg_stat_activity WHERE backend_type = 'client backend' AND xact_start < now()"
    await eventually(async () => (await sql(primary, writers)).length === 0)
    const [{ place }] = await sql(primary, "SELECT pg_current_wal_flush_lsn() AS place")
    await eventually(async () => (await sql(replica, "SELECT pg_last_wal_replay_lsn() >= $1 AS ok", place))[0].ok)
    await sql(replica, "SELECT pg_promote()")
    moveEndpoint()
  }
}

/** Redis 7.0 and its successors word it differently. */
const refusedCommand = "(can't run this command|has no permissions to run)"

const tally = `
local jobs, events, bytes, logs, marks = 0, 0, 0, 0, 0
for _, key in ipairs(redis.call("KEYS", "bull:" .. ARGV[1] .. "*")) do
  local kind = redis.call("TYPE", key).ok
  if kind == "stream" then
    for _, event in ipairs(redis.call("XRANGE", key, "-", "+")) do
      events, bytes = events + 1, bytes + #table.concat(event[2])
    end
  elseif kind == "hash" and not key:find(":meta$") then jobs = jobs + 1
  elseif key:find(":logs$") then logs = logs + 1
  elseif key:find(":de:") then marks = marks + 1 end
end
return { jobs, events, bytes, logs, marks }`

const weigh = `
local bytes = 0
for _, key in ipairs(redis.call("KEYS", "*")) do bytes = bytes + redis.call("MEMORY", "USAGE", key, "SAMPLES", 0) end
return bytes`

export const redis = {
  name: "Redis",
  isInstalled: spawnSync("redis-server", ["--version"]).status === 0,
  start: startRedis,
  bull: Bull,
  bareConnection: (server: Server) => ({ url: server.url }),
  isCompletion: (request: Buffer) => request.includes("\r\nreturnvalue\r\n"),
  isLookForStalled: (request: Buffer) => request.includes(":stalled-check\r\n"),
  isIdleRound: (request: Buffer) => request.includes("bzpopmin"),
  isSweep: (request: Buffer) => request.includes("XTRIM") && request.includes("MINID"),
  outwaitIdleClient: ({ url }: Pick<Server, "url">) =>
    new Promise((closed) => new Redis(url, { retryStrategy: null }).on("error", () => {}).once("end", closed)),
  hasLiveLock: async (server: Server, queue: string): Promise<boolean> =>
    (await command(server, "KEYS", `bull:${queue}:*:lock`)).length > 0,
  async contents(server: Server, queue: string): Promise<Contents> {
    const [jobs, events, eventBytes, logs, marks] = await command(server, "EVAL", tally, 0, queue)
    return { jobs, events, eventBytes, logs, marks }
  },
  bytes: (server: Server) => command(server, "EVAL_RO", weigh, 0) as Promise<number>,
  async refuse(server: Server, step: Step) {
    if (step !== "jobs") {
      await command(server, "ACL", "SETUSER", "default", step === "pulls" ? "-rpoplpush" : "-rpush")
      return [refusedCommand, () => command(server, "ACL", "SETUSER", "default", "+@all")] as const
    }
    await command(server, "CONFIG", "SET", "maxmemory", 1)
    return ["OOM command not allowed", () => command(server, "CONFIG", "SET", "maxmemory", 0)] as const
  },
  async startReplica(primary: Server) {
    await command(primary, "CONFIG", "SET", "repl-diskless-sync-delay", 0)
    const replica = await startRedis({ password: passwordOf(primary) })
    // Not as a flag, which would hold again if it were restarted after its promotion.
    await command(replica, "REPLICAOF", "127.0.0.1", primary.port)
    await eventually(async () => /master_link_status:up/.test(await command(replica, "INFO", "replication")))
    return replica
  },
  async failOver(primary: Server, replica: Server, moveEndpoint: () => void) {
    await eventually(async () => /state=online/.test(await command(primary, "INFO", "replication")))
    await command(primary, "FAILOVER", "TO", "127.0.0.1", replica.port)
    await eventually(async () => (await command(replica, "ROLE"))[0] === "master")
    moveEndpoint()
  }
}

export const stores = [postgres, redis]
