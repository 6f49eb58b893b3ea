/**
 * A job's time on a worker, from top to bottom: it is assigned, prepared, sent, begun and finished, unless it is
 * taken back or stopped on the way.
 */
import * as Exit from "effect/Exit"
import type { AnyExit, Runner } from "./backend.ts"
import { overdueError, stampStartBy, wasInTime, watchRun, watchWait } from "./deadlines.ts"
import { measure } from "./growth.ts"
import { forkHook, type TaskHook } from "./hooks.ts"
import type { Job, WithRunner, Worker } from "./job.ts"
import { markRunning, markSent, vacate } from "./places.ts"
import type { Pool } from "./pool.ts"
import { reclaim, reclaimAllOffers, requeue } from "./reclaim.ts"
import { clearDeadline, finalExit, markBegun, outcomeOf, settleUnstarted, settle } from "./settle.ts"

/** Gives a job a free place on a worker. One that is booting holds the job until it is ready. */
export const assign = (pool: Pool, worker: Worker, job: Job, now: number): void => {
  pool.workers.occupy(worker, job)
  if (worker.state._tag === "Ready") return start(pool, job, worker, worker.state.runner, now)
  job.become({ _tag: "Held", worker }, pool.held)
  watchWait(pool, job)
}

/** Starts a job that has its place on a worker that is ready. */
export const start = (pool: Pool, job: Job, worker: Worker, runner: Runner, now: number): void => {
  const { beforeExecute } = pool.fixed.hooks
  if (beforeExecute !== undefined && !job.isPrepared) return prepare(pool, job, worker, beforeExecute, now)
  stampStartBy(pool, job)
  markSent(pool, job, worker, runner, now)
  const sending = runner.start(job)
  if (sending === "committed") markStarted(pool, job)
  else if (sending !== undefined) finish(pool, job, sending)
}

const prepare = (pool: Pool, job: Job, worker: Worker, beforeExecute: TaskHook, since: number): void => {
  const onEnd = (): void => {
    if (job.state._tag === "Finishing") return runAfterExecute(pool, job, worker, job.state.exit)
    const now = pool.timers.now()
    // Time in `beforeExecute` is not waiting.
    job.queuedAt += now - since
    // The worker may have died or been spent meanwhile.
    const runner = worker.openRunner
    if (runner === undefined) requeue(pool, job, worker)
    else start(pool, job, worker, runner, now)
  }
  job.isPrepared = true
  clearDeadline(pool, job)
  const interrupt = forkHook(pool, job, worker, beforeExecute, onEnd)
  job.become({ _tag: "Preparing", worker, interrupt }, pool.withFibers)
}

const markStarted = (pool: Pool, job: Job): void => {
  markRunning(pool, job)
  markBegun(pool, job)
}

/** The job's body has been entered, so its `timeout` starts now. */
export const began = (pool: Pool, job: Job): void => {
  markStarted(pool, job)
  if (!pool.backend.isSharedQueue) watchRun(pool, job)
}

/** The worker has claimed the job, and will not start it. */
export const declined = (pool: Pool, job: Job): void => {
  const error = job.stop ?? overdueError(pool, job)
  if (job.state._tag !== "Sent") return finish(pool, job, Exit.fail(error))
  if (!job.isPrepared) vacate(pool, job, job.state.worker, pool.timers.now())
  settleUnstarted(pool, job, error)
}

/** Interrupts a job that its worker has claimed. */
export const stopOnWorker = (pool: Pool, job: Job, { runner, worker }: WithRunner): void => {
  if (!runner.isUnkillable) {
    // The worker may have to be killed, and must not have started another task by then.
    reclaim(pool, worker)
    worker.stopping = (worker.stopping ?? new Set()).add(job)
    pool.workers.refile(worker)
  }
  runner.interrupt(job)
}

/** The job is over. Its place is free again before anyone hears the result. */
export const finish = (
  pool: Pool,
  job: Job,
  reported: AnyExit,
  millis?: number,
  endedAt?: number,
  now = pool.timers.now()
): void => {
  markRunning(pool, job)
  const { state } = job
  if (state._tag !== "Running") throw new Error(`effect-executor: a worker finished a job that was ${state._tag}`)
  const exit = job.stop === undefined ? reported : finalExit(pool, job, reported, wasInTime(pool, job, millis, endedAt))
  const outcome = outcomeOf(pool, exit)
  pool.monitor.finished(job, state.worker, outcome, millis ?? now - state.sentAt)
  // Not the worker's own figure, which leaves out its wait for a core before the task began.
  if (measure(pool, outcome, now - state.sentAt, now)) reclaimAllOffers(pool)
  if (pool.fixed.hooks.afterExecute === undefined) release(pool, job, state.worker, exit, now)
  else conclude(pool, job, exit)
}

/** Fixes the job's outcome. Its caller hears of that once its hooks have ended. */
export const conclude = (pool: Pool, job: Job, exit: AnyExit): void => {
  const { state, worker } = job
  job.become({ _tag: "Finishing", worker, exit })
  if (state._tag !== "Preparing") runAfterExecute(pool, job, worker, exit)
}

const runAfterExecute = (pool: Pool, job: Job, worker: Worker | undefined, exit: AnyExit): void => {
  const { afterExecute } = pool.fixed.hooks
  const onEnd = (): void => release(pool, job, worker, exit, pool.timers.now())
  if (afterExecute === undefined) onEnd()
  else forkHook(pool, job, worker, (task) => afterExecute(task, exit), onEnd)
}

const release = (pool: Pool, job: Job, worker: Worker | undefined, exit: AnyExit, now: number): void => {
  if (worker !== undefined) vacate(pool, job, worker, now)
  settle(pool, job, exit, worker)
}
