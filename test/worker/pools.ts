/**
 * Pools for the tests of what happens inside a worker. Most of those leave it sound, and so share one.
 */
import { afterAll, it } from "@effect/vitest"
import { Cause, Effect, Exit, Logger, References, Scope, Tracer } from "effect"
import { randomUUID } from "node:crypto"
import { existsSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Executor, Workers } from "../../src/index.ts"
import { scratch } from "../support/programs.ts"
import { type Kind, until } from "../support/scenario.ts"

export const fixture = (name: string) => new URL(`./fixtures/${name}`, import.meta.url)

/** One worker, for as long as the scope. */
export const poolOf = (kind: Kind, set, workerOptions = {}, options = {}) =>
  Executor.make({ coreSize: 1, workers: Workers[kind](set, workerOptions), ...options })

/** A pool of each kind, made when it is first asked for. Call it at the top level. */
export const sharedPools = (set, options = {}) => {
  // Long enough that a slow machine never kills the worker over a cancelled task.
  const workerOptions = { cancelGrace: "30 seconds", ...options }
  const scope = Scope.makeUnsafe()
  const pools = new Map()
  afterAll(() => Effect.runPromise(Scope.close(scope, Exit.void)))
  return (kind: Kind) => {
    if (!pools.has(kind)) pools.set(kind, Effect.runPromise(Scope.provide(poolOf(kind, set, workerOptions), scope)))
    return Effect.promise(() => pools.get(kind))
  }
}

/** A test on the real clock, for each kind. */
export const on = (name: string, kinds: Array<Kind>, body) => {
  for (const kind of kinds) it.live(`${name} (${kind})`, () => Effect.gen(() => body(kind)))
}

export const failureOf = (effect) =>
  Effect.map(Effect.exit(effect), (exit) => (Exit.isFailure(exit) ? Cause.squash(exit.cause) : exit))

/** Collects the lines that are logged under `logged`. */
export const logRecorder = () => {
  const lines = []
  const logger = Logger.make(({ cause, fiber, logLevel, message }) =>
    lines.push({ level: logLevel, message, cause, annotations: fiber.getRef(References.CurrentLogAnnotations) })
  )
  return { lines, logged: Effect.provide(Logger.layer([logger])) }
}

/** Collects the spans that are made under `traced`. */
export const spanRecorder = () => {
  const spans = []
  const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1] })
  return { spans, traced: Effect.withTracer(tracer), named: (name) => spans.find((span) => span.name === name) }
}

/** Latches made of files, which work even while a thread is blocked. Call it at the top level. */
export const fileLatches = () => {
  const directory = scratch("executor-latches-")
  return () => {
    const path = join(directory, randomUUID())
    const has = (mark: string) => existsSync(`${path} ${mark}`)
    return {
      path,
      has,
      reached: (mark = "started") => until(() => has(mark)),
      open: Effect.sync(() => writeFileSync(`${path} open`, ""))
    }
  }
}
