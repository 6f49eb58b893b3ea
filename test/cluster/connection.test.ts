import { describe, expect, it } from "@effect/vitest"
import { Effect, Logger, Redacted } from "effect"
import { Cluster, Redis } from "ioredis"
import { runInNewContext } from "node:vm"
import pg from "pg"
import * as BullMQ from "../../src/BullMQ.ts"
import { Executor } from "../../src/index.ts"
import { addressOf } from "../../src/internal/cluster/connection.ts"
import { SilenceWatch } from "../../src/internal/cluster/silence.ts"
import { loadStore } from "../../src/internal/cluster/loadStore.ts"
import tasks from "../fixtures/tasks.ts"

// Nothing here connects: an executor connects with its first task.
const build = (options) =>
  Executor.make({ workers: BullMQ.workers(tasks, { queue: "q", connection: "redis://127.0.0.1:1", ...options }) })

/** What the driver itself makes of the options that it is given. */
const asDriverReads = (connection) => {
  const { kind, options } = addressOf(connection, undefined)
  if (kind === "Redis") return new Redis({ ...options, lazyConnect: true }).options
  const client = new pg.Client(options)
  return { ...client.connectionParameters, password: client.password }
}

const secret = Redacted.make("s3cret")
const sentinels = [{ host: "127.0.0.1", port: 2 }]

it.effect.each([
  ["connection", "is not a redis://", { connection: "http://user:s3cret@localhost" }],
  ["connection", "is not a redis://", { connection: "s3cret" }],
  ["connection", "percent-encoded", { connection: "redis://:s3cret%@localhost" }],
  ["connection", "one host", { connection: "postgres://me:s3cret@localhost:1,localhost:2/db" }],
  ["connection", "is not a URL", { connection: undefined }],
  ["connection", "node-postgres Pool", { connection: new pg.Client({ password: "s3cret" }) }],
  ["connection", "a db that", { connection: "redis://:s3cret@localhost/first" }],
  ["connection", "a connectTimeout that", { connection: "redis://localhost?connectTimeout=soon" }],
  ["connection", "role", { connection: { sentinels, name: "m", role: "slave" } }],
  ["connection", "monitor", { connection: { monitor: true } }],
  ["connection", "missing.pem", { connection: "postgres://me:s3cret@localhost/db?sslrootcert=missing.pem" }],
  ["connection", "schema name", { connection: { postgres: { schema: "a;b" } } }],
  ["connection", "skipMigrations", { connection: { postgres: { migrate: true, skipMigrations: true } } }],
  ["prefix", "not empty", { prefix: "" }],
  ["prefix", "PostgreSQL schema", { prefix: "my-app", connection: "postgres://localhost" }],
  ["prefix", "has a schema", { prefix: "a", connection: { postgres: { schema: "b" } } }],
  ["queue", "colon", { queue: "a:b" }],
  ["keepResults", "above zero", { keepResults: 0 }]
])("BullMQ.workers refuses a bad %s: %s", ([field, text, options]) =>
  Effect.map(Effect.flip(build(options)), (error) => {
    expect(error).toMatchObject({ _tag: "InvalidOptionsError", field, message: expect.stringContaining(text) })
    expect(error.message).not.toContain("s3cret")
  })
)

it.each([
  ["REDIS://ann:p%40ss@localhost:7/3", { username: "ann", password: "p@ss", host: "localhost", port: 7, db: 3 }],
  ["redis://[::1]?db=2&password=007&family=6", { host: "::1", port: 6379, db: 2, password: "007", family: 6 }],
  ["redis://localhost?connectTimeout=900&noDelay=false&DB=4", { connectTimeout: 900, noDelay: false, db: 4 }],
  [
    { url: Redacted.make("redis://localhost:7"), password: secret },
    { port: 7, password: "s3cret" }
  ],
  [{ sentinels, name: "m", sentinelPassword: secret }, { sentinelPassword: "s3cret" }],
  [{ url: "localhost:7" }, { host: "localhost", port: 7 }],
  [{ url: "/run/redis.sock" }, { path: "/run/redis.sock" }],
  [{ tls: { key: secret } }, { tls: { key: "s3cret" } }],
  [runInNewContext(`({ port: "7" })`), { host: "127.0.0.1", port: 7 }],
  ["PostgreSQL://ann:p%40ss@localhost:7/db", { user: "ann", password: "p@ss", port: 7, database: "db" }],
  ["postgres://ann@/db?host=/run/postgresql", { host: "/run/postgresql", user: "ann" }],
  ["postgres://localhost?options=-c%20work_mem%3D8MB", { options: "-c work_mem=8MB" }],
  [{ postgres: { host: "localhost", password: secret } }, { password: "s3cret" }],
  [{ postgres: Redacted.make("postgres://localhost:7") }, { port: 7 }],
  [new pg.Pool({ port: 7, password: "s3cret" }), { port: 7, password: "s3cret" }]
])("the driver reads connection %#", (connection, expected) => {
  expect(asDriverReads(connection)).toMatchObject(expected)
})

it.each([
  [true, "REDISS://localhost"],
  [true, "rediss://localhost?tls=false"],
  [true, "redis://localhost?ssl=true"],
  [true, "redis://localhost?TLS"],
  [true, "redis://localhost?sslMode=require"],
  [true, { url: "rediss://localhost", tls: undefined }],
  [true, { url: "redis://localhost", tls: {} }],
  [true, { host: "localhost", ssl: true }],
  [false, "redis://localhost?tls=false"],
  [true, "postgres://localhost?SSLMODE=No-Verify"],
  [true, "postgres://localhost?ssl=require"],
  [true, "postgres://localhost?tls=1"],
  [true, { postgres: { host: "localhost", sslmode: "require" } }],
  [true, { postgres: { connectionString: "postgres://localhost", ssl: true } }],
  [false, "postgres://localhost?ssl=false"]
])("TLS is %s for %j", (isSecure, connection) => {
  const { ssl, tls } = asDriverReads(connection)
  expect(Boolean(tls ?? ssl)).toBe(isSecure)
})

it("keeps TLS for the server that sentinels name", () => {
  expect(asDriverReads({ sentinels, name: "m", tls: {} }).enableTLSForSentinelMode).toBe(true)
})

it.effect.each([
  [/not encrypted/, { sentinels, name: "m", tls: {}, enableTLSForSentinelMode: false }],
  [/not encrypted/, { postgres: { connectionString: "postgres://localhost?sslmode=disable", ssl: true } }],
  [/"ssl" has no effect beside/, { postgres: {}, ssl: true }]
])("warns of an option that it cannot honour: %s", ([pattern, connection]) => {
  const lines = []
  return build({ connection }).pipe(
    Effect.provide(Logger.layer([Logger.make(({ message }) => lines.push(String(message)))])),
    Effect.map(() => {
      expect(lines).toEqual([expect.stringMatching(pattern)])
      expect(lines[0]).not.toContain("s3cret")
    })
  )
})

it.effect.each([
  ["Redis at localhost:6379", "redis://:s3cret@localhost"],
  ["Redis at [::1]:7", "redis://[::1]?port=7"],
  ["Redis at /run/redis.sock", { path: "/run/redis.sock" }],
  ['Redis "m" of the sentinels at 127.0.0.1:2', { sentinels, name: "m" }],
  [
    "Redis Cluster at 127.0.0.1:2, localhost:3",
    new Cluster([...sentinels, "redis://:s3cret@localhost:3"], { lazyConnect: true })
  ],
  ["PostgreSQL at 127.0.0.1:7", "postgres://localhost/db?host=127.0.0.1&port=7"]
])("names the real address: %s", ([label, connection]) =>
  Effect.map(loadStore(addressOf(connection, undefined)), (store) => expect(store.label).toBe(label))
)

describe("a connection counts as silent", () => {
  /** The milliseconds until it does, if `step` is what happens in each tick of 100. */
  const timeToSilence = (step, owesAnswer = true) => {
    const [watch, socket] = [new SilenceWatch(1000), { bytesRead: 0, bytesWritten: 0, writableLength: 0 }]
    for (let time = 0; time < 100_000; time += 100) {
      step(socket, time)
      if (watch.findsSilence([{ socket, owesAnswer }], 100)) return time
    }
  }

  it("once it owes an answer for the limit, however much more it is asked", () => {
    expect(timeToSilence((socket) => (socket.bytesWritten += 100))).toBe(1100)
  })
  it("never while it is idle, or an answer trickles in", () => {
    expect([timeToSilence(() => {}, false), timeToSilence((socket) => socket.bytesRead++)]).toEqual([
      undefined,
      undefined
    ])
  })
  it("later after silences in quick succession, until a minute has been calm", () => {
    const watch = new SilenceWatch(1000)
    const limitAfter = (calm) => (watch.findsSilence([], calm), watch.noteSilence(), watch.limit)
    expect([0, 1000, 2000, 70_000].map(limitAfter)).toEqual([1000, 2000, 4000, 1000])
  })
  it("later after a large upload, but within a minute more", () => {
    const upload = (bytes) => timeToSilence((socket) => (socket.bytesWritten = bytes))
    expect([upload(5e6), upload(1e9)]).toEqual([6100, 61_100])
  })
})
