import { expect } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { Cluster } from "ioredis"
import { execFileSync, spawn } from "node:child_process"
import { once } from "node:events"
import { chownSync, readFileSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { freePort, startRedis } from "../../../examples/cluster/servers.ts"
import { command, postgres, redis, sql } from "../../cluster/support/stores.ts"
import { ownServer, shareStores, untilAsync, within } from "../../cluster/support/world.ts"
import { double, echo } from "../../fixtures/tasks.ts"

const password = "s3cret"
const ask = (server, ...words) => Effect.promise(() => command(server, ...words))
const untilSays = (server, pattern: RegExp, ...words) =>
  untilAsync(async () => pattern.test(String(await command(server, ...words).catch(String))))

const startSentinel = async (primary) => {
  const [port, file] = [await freePort(), join(primary.data, "sentinel.conf")]
  const rules = [
    `monitor jobs 127.0.0.1 ${primary.port} 1`,
    `auth-pass jobs ${password}`,
    "down-after-milliseconds jobs 2000"
  ]
  writeFileSync(file, ["bind 127.0.0.1", `port ${port}`, ...rules.map((rule) => `sentinel ${rule}`)].join("\n"))
  const child = spawn("redis-server", [file, "--sentinel"], { stdio: "ignore", cwd: primary.data })
  return { port, url: `redis://127.0.0.1:${port}`, dispose: async () => child.kill() && once(child, "exit") }
}

/** A server learns its own address only from its peers, unless it is told. */
const startShard = async (address = "") => {
  const bus = `${await freePort()}`
  const cluster = ["--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-announce-ip", address]
  return { ...(await startRedis({ password, flags: [...cluster, "--repl-diskless-sync-delay", "0"] })), bus }
}

const meet = (server, { bus, port }) => ask(server, "CLUSTER", "MEET", "127.0.0.1", port, bus)

/** Ends once both servers announce the replica, which they do only after it has copied a write. */
const replicate = Effect.fnUntraced(function* (primary, replica) {
  yield* meet(primary, replica)
  yield* untilSays(replica, /OK/, "CLUSTER", "REPLICATE", yield* ask(primary, "CLUSTER", "MYID"))
  yield* untilSays(replica, /master_link_status:up/, "INFO", "replication")
  yield* untilSays(primary, /OK/, "SET", "copied", "")
  const id = new RegExp(yield* ask(replica, "CLUSTER", "MYID"))
  for (const server of [primary, replica]) yield* untilSays(server, id, "CLUSTER", "SLOTS")
})

const failOver = (primary, replica) =>
  ask(replica, "CLUSTER", "FAILOVER").pipe(
    Effect.andThen(untilSays(replica, /^master/, "ROLE")),
    Effect.andThen(Effect.promise(primary.stop))
  )

const onRedis = shareStores([redis]).inTurn

onRedis((test) => {
  test("follows Sentinel, past a silent sentinel, from a primary that hangs", function* ({ gates, task, ...world }) {
    const primary = yield* ownServer(() => startRedis({ password }))
    yield* ownServer(() => redis.startReplica(primary))
    const sentinel = yield* ownServer(() => startSentinel(primary))
    yield* untilSays(sentinel, /master-link-status,ok/, "SENTINEL", "REPLICAS", "jobs")
    const silent = Object.assign(yield* world.proxy(sentinel), { newcomers: "silence" })
    const sentinels = [silent, sentinel].map(({ port }) => ({ host: "127.0.0.1", port }))
    const connection = { sentinels, name: "jobs", password: Redacted.make(password), sentinelCommandTimeout: 1000 }
    yield* world.node({ connection })
    const executor = yield* world.submitter({}, { connection })
    const running = yield* executor.submit(task("running"))
    yield* Effect.andThen(gates.started("running"), ask(primary, "WAIT", 1, 0))

    const pid = Number(/process_id:(\d+)/.exec(yield* ask(primary, "INFO", "server"))[1])
    yield* Effect.acquireRelease(
      Effect.sync(() => process.kill(pid, "SIGSTOP")),
      () => Effect.sync(() => process.kill(pid, "SIGCONT"))
    )
    yield* gates.openAll
    expect([yield* executor.run(double(1)), yield* running.join]).toEqual([2, "running"])
    expect(world.logged(/has reconnected to Redis "jobs" of the sentinels/)).toHaveLength(2)
  })

  test("runs on Redis Cluster from any server's URL or a Cluster client, through a failover", function* ({
    gates,
    ...world
  }) {
    const [empty, full, replica] = yield* Effect.replicateEffect(ownServer(startShard), 3)
    yield* ask(full, "CLUSTER", "ADDSLOTSRANGE", 0, 16_383)
    yield* Effect.andThen(meet(full, empty), replicate(full, replica))
    for (const server of [empty, full, replica]) yield* untilSays(server, /state:ok.*known_nodes:3/s, "CLUSTER", "INFO")

    const client = new Cluster([{ host: "127.0.0.1", port: full.port }], {
      lazyConnect: true,
      redisOptions: { password }
    })
    yield* world.node({ connection: client })
    const rights =
      "~bull:* +@read +@write +@scripting +@transaction +@connection -@dangerous +time +cluster|info +cluster|slots"
    for (const server of [empty, full, replica])
      yield* ask(server, "ACL", "SETUSER", "jobs", "on", `>${password}`, ...rights.split(" "))
    const executor = yield* world.submitter(
      {},
      { connection: empty.url.replace("//", "//jobs"), cancelGrace: "1 minute" }
    )
    const [running, cancelled] = yield* world.submitAll(executor, ["running", "cancelled"])
    yield* Effect.andThen(gates.started("running", "cancelled"), failOver(full, replica))
    yield* cancelled.cancel
    yield* gates.openAll
    const text = "x".repeat(50_000)
    expect([yield* running.join, yield* executor.run(echo(text)), gates.interrupts]).toEqual([
      "running",
      text,
      ["cancelled"]
    ])
    expect(client.status).toBe("wait")
  })

  test("finds a server that joined the cluster later, once those that it was given are gone", function* (world) {
    const [first, later] = yield* Effect.replicateEffect(
      ownServer(() => startShard("127.0.0.1")),
      2
    )
    yield* ask(first, "CLUSTER", "ADDSLOTSRANGE", 0, 16_383)
    yield* untilSays(first, /state:ok/, "CLUSTER", "INFO")
    const seeds = [{ host: "127.0.0.1", port: first.port }]
    const node = yield* world.node({
      connection: new Cluster(seeds, { lazyConnect: true, redisOptions: { password } })
    })
    yield* replicate(first, later)
    for (const server of [first, later]) yield* ask(server, "CONFIG", "RESETSTAT")
    const isAsked = (server) => untilSays(server, /cluster\|slots/, "INFO", "commandstats")
    yield* within(30_000)(Effect.race(isAsked(first), isAsked(later)))

    yield* Effect.andThen(Effect.promise(first.stop), node.untilStatus("disconnected"))
    yield* ask(later, "CLUSTER", "FAILOVER", "TAKEOVER")
    yield* within(30_000)(node.untilStatus("ready"))
    expect(world.logged(/has reconnected to Redis Cluster/)).not.toEqual([])
  })

  test("runs on a cluster of one server, whatever the queue's name", function* (world) {
    const server = yield* ownServer(startShard)
    yield* ask(server, "CLUSTER", "ADDSLOTSRANGE", 0, 16_383)
    for (const names of [{ queue: "plain" }, { queue: "{tagged}" }, { queue: "plain", prefix: "{app}" }]) {
      const options = { connection: server.url, ...names }
      yield* world.node(options)
      expect(yield* (yield* world.submitter({}, options)).run(double(1))).toBe(2)
    }
  })
})

/** Writes `server.crt` and `server.key` to a server's data, for its own user. */
const certify = ({ data }) => {
  const [cert, key] = ["server.crt", "server.key"].map((name) => join(data, name))
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=store"
  const names = ["-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost"]
  execFileSync("openssl", [...request.split(" "), ...names, "-out", cert, "-keyout", key], { stdio: "ignore" })
  chownSync(key, statSync(data).uid, statSync(data).gid)
  return { cert, key }
}

/** A connection that trusts the certificate works, and one that does not is told so at once. */
const expectTls = Effect.fnUntraced(function* ({ node, submitter }, trusting, distrusting) {
  yield* node({ connection: trusting })
  expect(yield* (yield* submitter({}, { connection: trusting })).run(double(1))).toBe(2)
  const refused = yield* within(20_000)(Effect.flip(node({ connection: distrusting, startTimeout: "1 hour" })))
  expect(refused.message).toMatch(/self.signed certificate/)
})

onRedis((test) =>
  test("uses TLS for a scheme in capitals", function* (world) {
    const [{ cert, key }, port] = [certify(world.server), yield* Effect.promise(freePort)]
    yield* ask(
      world.server,
      "CONFIG",
      "SET",
      "tls-cert-file",
      cert,
      "tls-key-file",
      key,
      "tls-auth-clients",
      "no",
      "tls-port",
      port
    )
    const url = world.server.url.replace("redis:", "REDISS:").replace(/\d+$/, port)
    yield* expectTls(world, { url, tls: { ca: readFileSync(cert) } }, url)
  })
)

shareStores([postgres]).inTurn((test) =>
  test("uses TLS for an option in capitals, and never falls back from it", function* (world) {
    const { server } = world
    const url = `${server.url}?SSLMODE=verify-full`
    expect((yield* Effect.flip(world.node({ connection: url }))).message).toContain("does not support SSL")
    const { cert } = certify(server)
    yield* Effect.promise(() =>
      sql(server, "ALTER SYSTEM SET ssl = on").then(() => sql(server, "SELECT pg_reload_conf()"))
    )
    yield* untilAsync(async () => (await sql(server, "SHOW ssl"))[0].ssl === "on")
    yield* expectTls(world, `${url}&sslrootcert=${encodeURIComponent(cert)}`, url)
  })
)
