/**
 * Builds a pool from its options, and the executor in front of it.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { InvalidOptionsError } from "../../errors.ts"
import type { TaskHandle } from "../../TaskHandle.ts"
import * as check from "../options/check.ts"
import { behaviour } from "../pool/advance.ts"
import type { Host } from "../pool/backend.ts"
import { report, warnNow, warnOnce } from "../pool/hooks.ts"
import type { Job } from "../pool/job.ts"
import { shutdown, shutdownNow } from "../pool/lifecycle.ts"
import { exposeMetrics } from "../pool/metrics.ts"
import { executionError, Pool } from "../pool/pool.ts"
import type { Changes } from "../pool/settings.ts"
import { close } from "./close.ts"
import { consume } from "./consume.ts"
import * as Control from "./control.ts"
import { handleOf } from "./handle.ts"
import { type Inside, InsideKey } from "./inside.ts"
import { broadcast, invokeAll, invokeAny } from "./invoke.ts"
import { type AnyOptions, resolve, withDefaultMaxSize } from "./options.ts"
import { periodic } from "./periodic.ts"
import { bySchedule, fixedDelay, fixedRate } from "./recurrence.ts"
import { recycle } from "./recycle.ts"
import { map, mapExit, sink, stream } from "./streams.ts"
import { execute, runWith, submit } from "./submit.ts"
import { awaitCondition, awaitIdle, awaitTermination, change, wasStopped } from "./waiting.ts"

const executorFor = (pool: Pool) => {
  /** Gives an operation its pool. */
  const on =
    <Args extends Array<unknown>, A>(operation: (pool: Pool, ...args: Args) => A) =>
    (...args: Args): A =>
      operation(pool, ...args)
  const handlesOf = (jobs: ReadonlyArray<Job>): Array<TaskHandle> => jobs.map((job) => handleOf(pool, job))
  const inside: Inside = {
    backend: pool.backend,
    starts: () => ({ hasReady: pool.workers.hasReady, lastFailure: pool.startFailures.last })
  }
  return {
    run: on(runWith),
    submit: on(submit),
    execute: on(execute),
    invokeAll: on(invokeAll),
    invokeAny: on(invokeAny),
    broadcast: on(broadcast),
    map: on(map),
    mapExit: on(mapExit),
    sink: on(sink),
    consume: on(consume),
    stream: on(stream),
    scheduleAtFixedRate: on(periodic(fixedRate)),
    scheduleWithFixedDelay: on(periodic(fixedDelay)),
    repeat: on(periodic(bySchedule)),
    configure: (changes: Changes<unknown, unknown>) =>
      check.checked(() => pool.change(() => Control.configure(pool, changes))),
    prestartCore: change(pool, () => Control.prestart(pool, 1) === 1),
    prestartAll: change(pool, () => Control.prestart(pool, Infinity)),
    recycle: recycle(pool),
    pause: change(pool, () => Control.pause(pool)),
    resume: change(pool, () => Control.resume(pool)),
    awaitIdle: awaitIdle(pool),
    stats: Effect.sync(pool.stats),
    queued: change(pool, () => handlesOf(pool.backlog.toArray())),
    drainQueue: change(pool, () => handlesOf(Control.drainQueue(pool))),
    events: pool.monitor.events,
    shutdown: change(pool, () => shutdown(pool)),
    shutdownNow: change(pool, () => handlesOf(shutdownNow(pool))),
    awaitTermination: awaitTermination(pool),
    [InsideKey]: inside
  }
}

const exposeMetricsOrWarn = (pool: Pool): void => {
  try {
    exposeMetrics(pool.fixed.name, pool.context)
  } catch (problem) {
    const advice = "Read its stats, or upgrade effect-executor"
    warnOnce(pool, "metrics", `has no metrics under this release of Effect (${String(problem)}). ${advice}`)
  }
}

/** `Executor.ts` checks these against its interface, and gives them their types. */
type Members = ReturnType<typeof executorFor>

export const make: (options: AnyOptions) => Effect.Effect<Members, InvalidOptionsError, Scope.Scope> =
  Effect.fnUntraced(function* (options) {
    const { fixed, prestart, settings, workers } = yield* check.checked(() => resolve(options))
    const context = yield* Effect.context<never>()
    const discipline = yield* check.checked(() => fixed.queue.open((defect) => report(pool, Cause.die(defect))))
    // A warning names the pool's sizes, so those of the workers' options wait until there is a pool.
    let early: Array<[topic: string, detail: string]> | undefined = []
    const host: Host = {
      warn: (topic, detail) => (early ? early.push([topic, detail]) : warnNow(pool, topic, detail)),
      fail: (reason, detail) => executionError(fixed.name, reason, detail),
      stopping: Effect.suspend(() => awaitCondition(pool, wasStopped))
    }
    const backend = yield* workers.open(host)
    const pool: Pool = new Pool(
      { fixed, settings: withDefaultMaxSize(options, settings, backend), context, discipline, backend },
      behaviour
    )
    const executor = executorFor(pool)
    pool.executor = executor
    yield* Effect.addFinalizer(() => close(pool))
    yield* change(pool, () => {
      for (const [topic, detail] of early ?? []) warnOnce(pool, topic, detail)
      early = undefined
      exposeMetricsOrWarn(pool)
      Control.warnIfMaxIsUnreachable(pool)
      if (prestart) Control.prestart(pool, Infinity)
    })
    return executor
  }, Effect.uninterruptible)
