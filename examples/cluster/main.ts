/**
 * Two nodes, a submitter, and a job whose submitter is killed: `npm run cluster -- [URL]`. Without a URL it starts a PostgreSQL of its own.
 * Delivery is at least once, which is harmless here: counting primes has no effects.
 */
import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect, type Scope, Stream } from "effect"
import { Executor } from "effect-executor"
import * as BullMQ from "effect-executor/BullMQ"
import { type ChildProcess, fork } from "node:child_process"
import { once } from "node:events"
import tasks, { countPrimes } from "../tasks.ts"
import { startPostgres } from "./servers.ts"

const ownStore = Effect.acquireRelease(
  Effect.promise(() => startPostgres()),
  (server) => Effect.promise(server.dispose)
)

const start = (file: string, url: string, ...names: Array<string>): Effect.Effect<ChildProcess, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => fork(new URL(file, import.meta.url), names, { env: { ...process.env, STORE_URL: url } })),
    (child) => Effect.promise(async () => child.kill() && once(child, "exit"))
  )

const startApi = Effect.fn(function* (url: string) {
  const child = yield* start("api.ts", url)
  const [address] = yield* Effect.promise(() => once(child, "message"))
  return { child, address: String(address) }
})

const program = Effect.gen(function* () {
  const connection = process.argv[2] ?? (yield* ownStore).url

  // No node is running yet, so the job can only wait in the store.
  const first = yield* startApi(connection)
  const accepted = yield* Effect.promise(() =>
    fetch(`${first.address}/counts`, { method: "POST", body: JSON.stringify({ below: 10_000_000 }) })
  )
  first.child.kill("SIGKILL")
  yield* Console.log(`One instance answered ${accepted.status}, and was killed`)

  yield* Effect.forEach(["north", "south"], (name) => start("node.ts", connection, name))
  const second = yield* startApi(connection)
  const fetched = yield* Effect.repeat(
    Effect.promise(() => fetch(`${second.address}${accepted.headers.get("location")}`)),
    { while: ({ status }) => status === 202 }
  )
  yield* Console.log(`Another answered ${fetched.status}: ${yield* Effect.promise(() => fetched.text())}`)

  // Only this option differs from a pool on threads.
  const executor = yield* Executor.make({
    coreSize: 4,
    workers: BullMQ.workers(tasks, { queue: "primes", connection })
  })
  const limits = Stream.map(Stream.range(1, 8), (millions) => millions * 1_000_000)
  const counts = yield* Stream.runCollect(executor.map(limits, (below) => countPrimes({ below })))
  yield* Console.log(`Primes below each million: ${counts.join(", ")}`)
})

NodeRuntime.runMain(Effect.scoped(program))
