/**
 * An instance of an HTTP service in front of the queue, with the store's URL in STORE_URL. It keeps nothing itself,
 * so any instance can answer for a job that another has accepted.
 */
import { NodeHttpServer, NodeRuntime } from "@effect/platform-node"
import { Config, Effect, Layer, Option, Schema } from "effect"
import { HttpRouter, HttpServer, HttpServerRequest, HttpServerResponse } from "effect/http"
import { Executor } from "effect-executor"
import * as BullMQ from "effect-executor/BullMQ"
import { randomUUID } from "node:crypto"
import { createServer } from "node:http"
import tasks, { countPrimes } from "../tasks.ts"

const accept = Effect.gen(function* () {
  const payload = yield* HttpServerRequest.schemaBodyJson(countPrimes.payloadSchema)
  const id = randomUUID()
  yield* BullMQ.handOff(yield* Executor.Executor, countPrimes(payload), { id })
  return HttpServerResponse.empty({ status: 202, headers: { location: `/counts/${id}` } })
}).pipe(Effect.catchTag("SchemaError", () => Effect.succeed(HttpServerResponse.empty({ status: 400 }))))

const answer = Effect.gen(function* () {
  const { id } = yield* HttpRouter.schemaPathParams(Schema.Struct({ id: Schema.String }))
  const count = yield* Effect.timeoutOption(BullMQ.result(yield* Executor.Executor, countPrimes, id), "10 seconds")
  return Option.isSome(count) ? HttpServerResponse.text(`${count.value}`) : HttpServerResponse.empty({ status: 202 })
}).pipe(Effect.catchTag("NoSuchElementError", () => Effect.succeed(HttpServerResponse.empty({ status: 404 }))))

const Routes = Layer.mergeAll(HttpRouter.add("POST", "/counts", accept), HttpRouter.add("GET", "/counts/:id", answer))

const Pool = Layer.unwrap(
  Effect.map(Config.Redacted("STORE_URL"), (connection) =>
    Executor.layer({ coreSize: 16, workers: BullMQ.workers(tasks, { queue: "primes", connection }) })
  )
)

HttpRouter.serve(Routes, { disableLogger: true, disableListenLog: true }).pipe(
  Layer.provide(Pool),
  Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 })),
  Layer.tap((services) =>
    Effect.provide(
      HttpServer.addressFormattedWith((url) => Effect.sync(() => process.send?.(url))),
      services
    )
  ),
  Layer.launch,
  NodeRuntime.runMain
)
