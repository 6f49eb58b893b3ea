/**
 * An HTTP service with CPU work on threads: `GET /primes/100000`, and `GET /metrics` for Prometheus.
 * It answers 503 when it is overloaded, and on SIGTERM finishes what it has accepted.
 */
import { NodeHttpServer, NodeRuntime } from "@effect/platform-node"
import { Config, Effect, Layer, Schema } from "effect"
import { Executor, Workers, WorkQueue } from "effect-executor"
import { HttpRouter, HttpServerResponse } from "effect/http"
import { PrometheusMetrics } from "effect/observability"
import { createServer } from "node:http"
import tasks, { countPrimes } from "./tasks.ts"

// PRIMES_CORE_SIZE, PRIMES_QUEUE_CAPACITY and the like override these.
const Pool = Executor.layerConfig({
  prefix: "PRIMES",
  name: "primes",
  prestart: true,
  queue: WorkQueue.dropping(16),
  workers: Workers.threads(tasks)
})

const Params = Schema.Struct({
  below: Schema.FiniteFromString.check(Schema.isInt(), Schema.isBetween({ minimum: 0, maximum: 1e8 }))
})

const Primes = HttpRouter.use(
  Effect.fn(function* (router) {
    const executor = yield* Executor.Executor
    const handler = HttpRouter.schemaPathParams(Params).pipe(
      Effect.flatMap((params) => executor.run(countPrimes(params), { timeout: "20 seconds" })),
      Effect.map((count) => HttpServerResponse.text(`${count}\n`)),
      Effect.catchTags({
        SchemaError: () =>
          Effect.succeed(HttpServerResponse.text("Give a whole number up to 100000000\n", { status: 400 })),
        // The task never started, so the client can safely try again.
        RejectedError: ({ reason }) =>
          Effect.succeed(HttpServerResponse.text(`${reason._tag}\n`, { status: 503, headers: { "retry-after": "1" } }))
      })
    )
    yield* router.add("GET", "/primes/:below", handler)
  })
)

const Server = NodeHttpServer.layerConfig(createServer, {
  host: Config.withDefault(Config.String("HOST"), "127.0.0.1"),
  port: Config.withDefault(Config.Int("PORT"), 3000),
  // After this the server cuts off open requests, so it must cover a full queue of tasks at their time limit.
  gracefulShutdownTimeout: Config.succeed("6 minutes")
})

// Layers close in reverse: the server stops listening and finishes its requests, and then the pool closes.
HttpRouter.serve(Layer.merge(Primes, PrometheusMetrics.layerHttp()), { disableLogger: true }).pipe(
  Layer.provide(Server),
  Layer.provide(Pool),
  Layer.launch,
  NodeRuntime.runMain
)
