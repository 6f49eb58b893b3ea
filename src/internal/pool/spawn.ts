/**
 * Starting a worker, and hearing from it.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import { ExecutionError } from "../../errors.ts"
import * as check from "../check.ts"
import { liveSleep } from "../liveClock.ts"
import { runIn } from "../platform/asyncScope.ts"
import type { Runner, Supervisor } from "./backend.ts"
import { isOverdue } from "./deadlines.ts"
import { began, declined, finish, recall, requeue, start } from "./dispatch.ts"
import { warn } from "./hooks.ts"
import { type Job, Worker } from "./job.ts"
import { checkLaunchOptions, describeCause, launchFields, type SpawnSettings } from "./launchOptions.ts"
import { lose } from "./lostWorker.ts"
import { recallOffers, refill } from "./offers.ts"
import type { Pool } from "./pool.ts"

/** Asks the `spawn` factory about the next worker. What that throws comes back as a failed start. */
const plan = (pool: Pool): [worker: Worker, prelude: Effect.Effect<void>] => {
  const id = pool.nextWorkerId()
  const info = { id, name: `${pool.fixed.name}-${id}` }
  const { backoff, streak } = pool.startFailures
  try {
    const given = pool.settings.spawn?.(info)
    const { name = info.name, ...launch } = (Predicate.isObject(given) ? given : {}) as SpawnSettings
    check.satisfying("spawn.name", name, Predicate.isString(name), "a string")
    check.knownFields(launch, ["name", ...launchFields], "spawn.")
    const worker = new Worker({ id, name }, checkLaunchOptions(launch), streak > 0)
    return [worker, backoff > 0 ? liveSleep(backoff) : Effect.void]
  } catch (defect) {
    return [new Worker(info, {}, true), Effect.andThen(liveSleep(backoff), Effect.die(defect))]
  }
}

/** Starts a worker, which counts from now. */
export const spawn = (pool: Pool): Worker => {
  const [worker, prelude] = plan(pool)
  pool.workers.add(worker, pool.timers.now())
  pool.alive.add(worker)
  pool.monitor.workerStarted(worker.info)
  pool.outbox.defer(() => {
    const life = Effect.flatMap(prelude, () => pool.backend.serve(supervisorOf(pool, worker)))
    // A worker outlives the request that caused it to start, and must not carry that request's storage.
    const fiber = runIn(pool.asyncScope, () => Effect.runForkWith(pool.context)(life))
    worker.dismiss = () => fiber.interruptUnsafe()
    fiber.addObserver((exit) => {
      const cause = Exit.isFailure(exit) ? exit.cause : Cause.empty
      if (!worker.isGone) onLost(pool, worker, startFailure(pool, worker, Cause.squash(cause)), false)
      else if (Cause.hasDies(cause)) warn(pool, `Worker ${worker.info.name} failed while it was closing`, cause)
      pool.alive.delete(worker)
      pool.commit()
    })
  })
  return worker
}

const startFailure = (pool: Pool, worker: Worker, cause: unknown): ExecutionError =>
  cause instanceof ExecutionError && cause.reason._tag === "WorkerStartFailed"
    ? cause
    : pool.executionError(
        { _tag: "WorkerStartFailed", cause },
        `worker ${worker.info.name} could not start: ${describeCause(cause)}`
      )

const onLost = (pool: Pool, worker: Worker, error: ExecutionError, isFinal: boolean): void => {
  if (lose(pool, worker, error, isFinal)) spawn(pool)
}

const onReady = (pool: Pool, worker: Worker, runner: Runner): void => {
  const now = pool.timers.now()
  if (!pool.workers.hasReady) pool.shedding?.markCalm(now)
  pool.workers.markReady(worker, runner, pool.lastArrival)
  pool.successors.delete(worker)
  pool.pinned.reconsider(worker.info)
  // It may be the coldest idle worker.
  pool.keepAlive.clear()
  for (const job of [...worker.jobs]) {
    if (pool.runState.isPaused || isOverdue(pool, job, now)) requeue(pool, job)
    else start(pool, worker, job, now)
  }
}

/** A worker that has run dry takes half of another's places, if that one has not got to them. */
const shareOut = (pool: Pool, from: Iterable<Worker>): void => {
  if (pool.workers.concurrency === 1 || pool.workers.warmestIdle === undefined) return
  for (const worker of from) {
    if (pool.backlog.runnable > 0) return
    if (worker.jobs.length > 1) recall(pool, worker, (worker.jobs.length + 1) >> 1)
  }
}

const supervisorOf = (pool: Pool, worker: Worker): Supervisor => ({
  info: worker.info,
  launch: worker.launch,
  assignments: worker.jobs,
  get offered() {
    return worker.offers.length
  },
  ready(runner) {
    if (worker.isGone) return
    onReady(pool, worker, runner)
    pool.commit()
  },
  began(job) {
    began(pool, job as Job)
    // It frees nothing, so there is nothing to advance.
    pool.outbox.flush()
  },
  finished(job, exit, millis, endedAt) {
    if (!worker.hasFinishedATask) pool.startFailures.reset()
    worker.hasFinishedATask = true
    const now = pool.timers.now()
    finish(pool, job as Job, exit, millis, endedAt, now)
    if (worker.jobs.length === 0 && worker.runner!.offer !== undefined) shareOut(pool, pool.workers.values())
    pool.commit(now)
  },
  declined(job) {
    declined(pool, job as Job)
    pool.commit()
  },
  spent() {
    pool.workers.seal(worker, "recycled")
    recall(pool, worker)
    pool.commit()
  },
  refill(depth) {
    refill(pool, worker, depth)
  },
  stalled() {
    recallOffers(pool, worker)
    shareOut(pool, [worker])
    pool.commit()
  },
  lost(error, isFinal = false) {
    if (!worker.isGone) onLost(pool, worker, error, isFinal)
    pool.commit()
  }
})
