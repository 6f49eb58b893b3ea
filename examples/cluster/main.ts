/**
 * A submitter and two nodes: `npm run cluster -- [URL]`. Without a URL it starts a PostgreSQL of its own.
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

const startNode = (name: string, url: string): Effect.Effect<ChildProcess, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => fork(new URL("node.ts", import.meta.url), [name], { env: { ...process.env, STORE_URL: url } })),
    (child) => Effect.promise(async () => child.kill() && once(child, "exit"))
  )

const program = Effect.gen(function* () {
  const connection = process.argv[2] ?? (yield* ownStore).url
  yield* Effect.forEach(["north", "south"], (name) => startNode(name, connection))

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
