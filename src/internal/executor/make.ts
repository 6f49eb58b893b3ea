/**
 * Builds a pool from its options, and the executor in front of it.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { InvalidOptionsError } from "../../errors.ts"
import type { Executor } from "../../Executor.ts"
import * as check from "../check.ts"
import { behaviour } from "../pool/advance.ts"
import { report, warnOnce } from "../pool/hooks.ts"
import { shutdown, shutdownNow } from "../pool/lifecycle.ts"
import { exposeMetrics } from "../pool/metrics.ts"
import { executionError, Pool } from "../pool/pool.ts"
import { toSubmission } from "../pool/submission.ts"
import { close } from "./close.ts"
import { consume } from "./consume.ts"
import * as Control from "./control.ts"
import { handleOf } from "./handle.ts"
import { type Inside, InsideKey } from "./inside.ts"
import { broadcast, invokeAll, invokeAny } from "./invoke.ts"
import { type AnyOptions, resolve, withDefaultMaxSize } from "./options.ts"
import { bySchedule, fixedDelay, fixedRate } from "./recurrence.ts"
import { periodic } from "./periodic.ts"
import type { OpenExecutor } from "./applyPolicy.ts"
import { recycle } from "./recycle.ts"
import { map, mapExit, sink, stream } from "./streams.ts"
import { execute, run, submit } from "./submit.ts"
import { awaitCondition, awaitIdle, awaitTermination, change, wasHalted } from "./waiting.ts"

/** The same members as `Executor`, with the types erased that only the caller knows. */
type Untyped = {
  [K in keyof Executor]: Executor[K] extends (...args: never) => unknown
    ? (first: never, second: never, third: never) => unknown
    : Executor[K]
}

const executorFor = (pool: Pool): Executor => {
  const operations: Untyped = {
    run: (work, options) =>
      options === undefined
        ? run(self, work, toSubmission(undefined))
        : Effect.suspend(() => run(self, work, toSubmission(options))),
    submit: (work, options) => submit(self, work, options),
    execute: (work, options) => execute(self, work, options),
    invokeAll: (works, options) => invokeAll(self, works, options),
    invokeAny: (works, options) => invokeAny(self, works, options),
    broadcast: (work, options) => broadcast(self, work, options),
    map: (input, toWork, options) => map(self, input, toWork, options),
    mapExit: (input, toWork, options) => mapExit(self, input, toWork, options),
    sink: (toWork, options) => sink(self, toWork, options),
    consume: (queue, toWork, options) => consume(pool, queue, toWork, options),
    stream: (work, options) => stream(self, work, options),
    scheduleAtFixedRate: (work, period, options) => periodic(self, work, fixedRate(period), options),
    scheduleWithFixedDelay: (work, gap, options) => periodic(self, work, fixedDelay(gap), options),
    repeat: (work, schedule, options) => periodic(self, work, bySchedule(schedule), options),
    configure: (changes) =>
      check.checked(() => {
        Control.configure(pool, changes)
        pool.commit()
      }),
    prestartCore: change(pool, () => Control.prestart(pool, 1) === 1),
    prestartAll: change(pool, () => Control.prestart(pool, Infinity)),
    recycle: recycle(pool),
    pause: change(pool, () => Control.pause(pool)),
    resume: change(pool, () => Control.resume(pool)),
    awaitIdle: awaitIdle(pool),
    stats: Effect.sync(pool.stats),
    queued: change(pool, () => pool.backlog.toArray().map((job) => handleOf(pool, job))),
    drainQueue: change(pool, () => Control.drainQueue(pool).map((job) => handleOf(pool, job))),
    events: pool.monitor.events,
    shutdown: change(pool, () => shutdown(pool)),
    shutdownNow: change(pool, () => shutdownNow(pool).map((job) => handleOf(pool, job))),
    awaitTermination: awaitTermination(pool)
  }
  const inside: Inside = {
    backend: pool.backend,
    starts: () => ({ hasReady: pool.workers.hasReady, lastFailure: pool.startFailures.last })
  }
  const self: OpenExecutor = { pool, executor: Object.assign(operations as Executor, { [InsideKey]: inside }) }
  return self.executor
}

export const make: (options: AnyOptions) => Effect.Effect<Executor, InvalidOptionsError, Scope.Scope> =
  Effect.fnUntraced(function* (options) {
    const { fixed, prestart, settings, workers } = yield* check.checked(() => resolve(options))
    const context = yield* Effect.context<never>()
    const discipline = yield* check.checked(() => fixed.queue.open((defect) => report(pool, Cause.die(defect))))
    const warnings: Array<[topic: string, detail: string]> = []
    let warn = (topic: string, detail: string): void => void warnings.push([topic, detail])
    const backend = yield* workers.open({
      warn: (topic, detail) => warn(topic, detail),
      fail: (reason, detail) => executionError(fixed.name, reason, detail),
      stopping: Effect.suspend(() => awaitCondition(pool, wasHalted))
    })
    const pool: Pool = new Pool(
      { fixed, settings: withDefaultMaxSize(options, settings, backend), context, discipline, backend },
      behaviour
    )
    yield* Effect.addFinalizer(() => close(pool))
    try {
      exposeMetrics(fixed.name, context)
    } catch (problem) {
      warn(
        "metrics",
        `has no metrics under this release of Effect (${String(problem)}). Read its stats, or upgrade effect-executor`
      )
    }
    yield* change(pool, () => {
      for (const [topic, detail] of warnings) warnOnce(pool, topic, detail)
      warn = (topic, detail) => (warnOnce(pool, topic, detail), pool.commit())
      Control.warnIfMaxIsUnreachable(pool)
      if (prestart) Control.prestart(pool, Infinity)
    })
    return executorFor(pool)
  }, Effect.uninterruptible)
