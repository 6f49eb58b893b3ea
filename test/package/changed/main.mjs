// Tries each feature that rests on something unstable in Effect, and prints what came of each.
import { Executor, Workers } from "effect-executor"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Headers from "effect/http/Headers"
import * as UrlParams from "effect/http/UrlParams"
import * as Logger from "effect/Logger"
import * as Metric from "effect/Metric"
import * as NetAddress from "effect/net/NetAddress"
import { inspect } from "node:util"
import tasks, { double, length, log, show } from "./tasks.mjs"

const logs = []
const referenceIn = (module) => Object.values(module).find(Context.isReference)
const names = (list) => (process.env.NAMES === "set" ? new Set(list) : list)

const features = Effect.gen(function* () {
  const fibers = yield* Executor.make({ coreSize: 1 })
  const made = yield* Effect.exit(
    Executor.make({ coreSize: 1, workers: Workers.threads(tasks, { maxMemory: 2 ** 30 }) })
  )
  const threads = { run: (call) => Effect.flatMap(made, (pool) => pool.run(call)) }
  const bytes = new Uint8Array(8)
  const tried = {
    fibers: fibers.run(double(1)),
    threads: threads.run(double(2)),
    transfer: Effect.map(threads.run(length(bytes)), (sent) => `${sent} ${bytes.length === 0 ? "moved" : "copied"}`),
    sizes: Effect.as(Executor.make({ coreSize: 1, workers: Workers.threads(tasks, { maxMemory: "1 GiB" }) }), "read"),
    ip: threads.run(show(NetAddress.ipFromStringUnsafe("10.0.0.1"))),
    mac: threads.run(show(NetAddress.macAddressFromStringUnsafe("00:00:5e:00:53:01"))),
    metrics: Effect.map(Metric.snapshot, (all) => all.some(({ id }) => id === "executor_pool_size")),
    unredacted: Effect.map(threads.run(log()), () => logs.pop()),
    redaction: threads.run(log()).pipe(
      Effect.provideService(referenceIn(Headers), names([/^x-own/])),
      Effect.provideService(referenceIn(UrlParams), names(["token"])),
      Effect.map(() => logs.pop())
    )
  }
  for (const [name, feature] of Object.entries(tried))
    tried[name] = yield* Effect.catchCause(feature, (cause) => Effect.succeed(Cause.squash(cause).message))
  return { ...tried, warnings: [...new Set(logs)] }
})

const logger = Logger.make(({ message }) => logs.push(inspect(message, { depth: 9, breakLength: Infinity })))
console.log(
  JSON.stringify(await features.pipe(Effect.scoped, Effect.provide(Logger.layer([logger])), Effect.runPromise))
)
