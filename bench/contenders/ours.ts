/**
 * Ours, through the public API, with default options but for the one that a row is about.
 */
import * as NodeWorker from "@effect/platform-node/NodeWorker"
import { Executor, type TaskSet, Workers, WorkQueue } from "effect-executor"
import * as Effect from "effect/Effect"
import { Worker } from "node:worker_threads"
import { check, type Contender, type Load, timed } from "../load.ts"
import tasks, { compute, waitThenCompute } from "../workers/ours.ts"
import * as Work from "../workers/work.ts"
import { driveEffects, type EffectPool, keep } from "./effects.ts"

type Options = Executor.Options<never, never, string>

const make = (
  load: Load,
  options: Options = {},
  set: TaskSet.TaskSet<string, void> = tasks
): Promise<Executor.Executor> => {
  const { on, tasksPerWorker, workers } = load
  return keep(
    Executor.make({
      coreSize: workers,
      workers: on === "fibers" ? undefined : Workers[on](set, { concurrency: tasksPerWorker }),
      ...options
    })
  )
}

const computing =
  (options: Options, use: (executor: Executor.Executor) => EffectPool["compute"]): Contender =>
  async (load) =>
    driveEffects({ compute: use(await make(load, options)) })

const withPoolOptions = (options: Options): Contender => computing(options, (pool) => (job) => pool.run(compute(job)))

const sending: Contender = async (load) => {
  const { byWork, default: set } = await import("../workers/oursWithPayloads.ts")
  const executor = await make(load, {}, set)
  const task = byWork[load.work as keyof typeof byWork]
  const send = (payload: unknown): Effect.Effect<unknown, unknown> => executor.run(task(payload as never) as never)
  return driveEffects({ compute: send, send })
}

const onFibers = computing({}, (pool) => (job) => pool.run(Effect.sync(() => Work.compute(job))))
const waiting = computing({}, (pool) => (job) => pool.run(waitThenCompute(job)))

export const plain: Contender = (load) => {
  if (load.on === "fibers") return onFibers(load)
  if (load.work === "waitThenCompute") return waiting(load)
  return load.work === undefined ? withPoolOptions({})(load) : sending(load)
}

export const onPlatform: Contender = async (load) => {
  const threads = NodeWorker.layer(() => new Worker(new URL("../workers/oursOnPlatform.js", import.meta.url)))
  const pool = await keep(
    Effect.provide(Executor.make({ coreSize: load.workers, workers: Workers.platform(tasks) }), threads)
  )
  return driveEffects({ compute: (job) => pool.run(compute(job)) })
}

/** There are fewer keys than callers, so some tasks wait for theirs. */
export const withKey = computing({}, (pool) => (job) => pool.run(compute(job), { key: job.n % 1000 }))

export const withTimeout = computing({}, (pool) => (job) => pool.run(compute(job), { timeout: "30 seconds" }))

export const withMaxWait = computing({}, (pool) => (job) => pool.run(compute(job), { maxWait: "30 seconds" }))

/** The row is about the cost of watching. Its callers keep a standing queue, which the default target could shed. */
export const withShed = withPoolOptions({ shed: { target: "1 second", interval: "10 seconds" } })

export const withPriorities = computing(
  { queue: WorkQueue.priority() },
  (pool) => (job) => pool.run(compute(job), { priority: job.n % 8 })
)

export const withHooks: Contender = async (first) => {
  let calls = 0
  const count = Effect.sync(() => calls++)
  const drive = await withPoolOptions({ hooks: { beforeExecute: () => count, afterExecute: () => count } })(first)
  return async (load) => {
    calls = 0
    const done = await drive(load)
    check(calls, 2 * done)
    return done
  }
}

const heap = (): number => (gc!(), process.memoryUsage().heapUsed)

/** Queues `load.inFlight` tasks behind a pause, keeping each handle, and then runs them. Gives the cost of one. */
export const backlog = async (load: Load): Promise<{ bytes: number; micros: number }> => {
  const executor = await make(load, { queue: WorkQueue.unbounded() })
  const once = async (size: number): Promise<{ bytes: number; micros: number }> => {
    const jobs = Array.from({ length: size }, (_, n) => ({ n, rounds: 0 }))
    const handles = Array.from<{ join: Effect.Effect<number, unknown> }>({ length: size })
    await Effect.runPromise(executor.pause)
    const before = heap()
    const fill = Effect.forEach(
      jobs,
      (job, n) => Effect.map(executor.submit(compute(job)), (handle) => (handles[n] = handle)),
      { discard: true }
    )
    const filling = await timed(() => Effect.runPromise(fill))
    const bytes = (heap() - before) / size
    const draining = await timed(() => Effect.runPromise(Effect.andThen(executor.resume, executor.awaitIdle)))
    for (const [n, handle] of handles.entries()) check(Effect.runSync(handle.join), jobs[n].n + 1)
    return { bytes, micros: ((filling + draining) * 1000) / size }
  }
  await once(300_000)
  return once(load.inFlight)
}
