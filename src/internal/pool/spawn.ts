/**
 * Starting a worker, and hearing from it.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import { ExecutionError } from "../../errors.ts"
import * as check from "../options/check.ts"
import { checkLaunchOptions, launchFields, type LaunchOptions, type SpawnSettings } from "../options/launch.ts"
import { runIn } from "../runtime/asyncScope.ts"
import { liveSleep } from "../runtime/liveSleep.ts"
import { describeCause } from "../runtime/show.ts"
import type { AnyExit, Runner, Supervisor } from "./backend.ts"
import { isOverdue } from "./deadlines.ts"
import { began, declined, finish, start } from "./dispatch.ts"
import { warn } from "./hooks.ts"
import { clearIdleTimer } from "./idleWorkers.ts"
import type { Job, Worker } from "./job.ts"
import { lose } from "./lostWorker.ts"
import { refill, sharePlaces } from "./offers.ts"
import type { Pool } from "./pool.ts"
import { reclaim, reclaimOffers, requeue } from "./reclaim.ts"
import { WorkerOf } from "./worker.ts"

/** Asks the `spawn` factory about the next worker. What that throws comes back as a failed start. */
const plan = (pool: Pool): [worker: Worker, prelude: Effect.Effect<LaunchOptions>] => {
  const id = ++pool.last.worker
  const info = { id, name: `${pool.fixed.name}-${id}` }
  const { backoff, streak } = pool.startFailures
  try {
    const given = pool.settings.spawn?.(info)
    const { name = info.name, ...launch } = (Predicate.isObject(given) ? given : {}) as SpawnSettings
    check.satisfying("spawn.name", name, Predicate.isString(name), "a string")
    check.knownFields(launch, ["name", ...launchFields], "spawn.")
    const pause = backoff > 0 ? liveSleep(backoff) : Effect.void
    return [new WorkerOf<Job>({ id, name }, streak > 0), Effect.as(pause, checkLaunchOptions(launch))]
  } catch (defect) {
    return [new WorkerOf<Job>(info, true), Effect.andThen(liveSleep(backoff), Effect.die(defect))]
  }
}

/** Starts a worker, which counts from now. */
export const spawn = (pool: Pool): Worker => {
  const [worker, prelude] = plan(pool)
  pool.workers.add(worker, pool.timers.now())
  pool.alive.add(worker)
  pool.monitor.workerStarted(worker.info)
  pool.outbox.defer(() => {
    const life = Effect.flatMap(prelude, (launch) => pool.backend.serve(supervisorOf(pool, worker, launch)))
    // A worker outlives the request that caused it to start, and must not carry that request's storage.
    const fiber = runIn(pool.asyncScope, () => Effect.runForkWith(pool.context)(life))
    worker.dismiss = () => fiber.interruptUnsafe()
    fiber.addObserver((exit) => pool.change(() => onFiberEnd(pool, worker, exit)))
  })
  return worker
}

/** Starts a worker in place of one that has gone. */
export const replace = (pool: Pool, { state }: Worker): void => {
  const successor = spawn(pool)
  if (state._tag === "Gone") state.successor = successor
}

const startFailure = (pool: Pool, worker: Worker, cause: unknown): ExecutionError =>
  cause instanceof ExecutionError && cause.reason._tag === "WorkerStartFailed"
    ? cause
    : pool.executionError(
        { _tag: "WorkerStartFailed", cause },
        `worker ${worker.info.name} could not start: ${describeCause(cause)}`
      )

const onLost = (pool: Pool, worker: Worker, error: ExecutionError, isFinal: boolean): void => {
  if (!worker.isGone && lose(pool, worker, error, isFinal)) replace(pool, worker)
}

const onFiberEnd = (pool: Pool, worker: Worker, exit: AnyExit): void => {
  const cause = Exit.isFailure(exit) ? exit.cause : Cause.empty
  if (!worker.isGone) onLost(pool, worker, startFailure(pool, worker, Cause.squash(cause)), false)
  else if (Cause.hasDies(cause)) warn(pool, `Worker ${worker.info.name} failed while it was closing`, cause)
  pool.alive.delete(worker)
}

const onReady = (pool: Pool, worker: Worker, runner: Runner): void => {
  if (worker.isGone) return
  const now = pool.timers.now()
  if (!pool.workers.hasReady) pool.shedding?.markCalm(now)
  pool.workers.markReady(worker, runner, pool.last.arrival)
  pool.addressed.reconsider(worker)
  // It may be the coldest idle worker.
  clearIdleTimer(pool)
  for (const job of [...worker.jobs]) {
    if (pool.runState.isPaused || isOverdue(pool, job, now)) requeue(pool, job, worker)
    else start(pool, job, worker, runner, now)
  }
}

const supervisorOf = (pool: Pool, worker: Worker, launch: LaunchOptions): Supervisor => ({
  info: worker.info,
  launch,
  assignments: worker.jobs,
  get offered() {
    return worker.offers.length
  },
  ready: (runner) => pool.change(() => onReady(pool, worker, runner)),
  began(job) {
    began(pool, job as Job)
    // It frees nothing, so there is nothing to advance.
    pool.outbox.flush()
  },
  finished(job, exit, millis, endedAt) {
    const { state } = worker
    if (state._tag !== "Ready") return
    const now = pool.timers.now()
    pool.change(() => {
      if (!state.hasFinishedATask) pool.startFailures.streak = 0
      state.hasFinishedATask = true
      finish(pool, job as Job, exit, millis, endedAt, now)
      if (worker.jobs.length === 0 && state.runner.offer !== undefined) sharePlaces(pool, pool.workers.values())
    }, now)
  },
  declined: (job) => pool.change(() => declined(pool, job as Job)),
  spent: () =>
    pool.change(() => {
      pool.workers.seal(worker, "recycled")
      reclaim(pool, worker)
    }),
  refill: (depth) => refill(pool, worker, depth),
  stalled: () =>
    pool.change(() => {
      reclaimOffers(pool, worker)
      sharePlaces(pool, [worker])
    }),
  lost: (error, isFinal = false) => pool.change(() => onLost(pool, worker, error, isFinal))
})
