/**
 * A job's time on a worker: it is assigned, started, perhaps stopped, and finished.
 *
 * What needs a closure stands in a function of its own, here and wherever every task passes: V8 allocates
 * a closure's variables on entry to its function, even on a path that never makes the closure.
 */
import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import { ExecutionError } from "../../errors.ts"
import type { TaskOutcome } from "../observed.ts"
import type { AnyExit } from "./backend.ts"
import { forkHook } from "./background.ts"
import { Flag, type Job, type Worker } from "./job.ts"
import { recall } from "./offers.ts"
import type { Chore, Pool } from "./pool.ts"
import { park } from "./idleWorkers.ts"
import { markBegun, settle } from "./settle.ts"
import { withdraw } from "./withdraw.ts"

const interrupted: AnyExit = Exit.interrupt()

/** Gives a job to a worker that the caller has claimed. A booting one holds it until it is ready. */
export const assign = (pool: Pool, worker: Worker, job: Job, now: number): void => {
  worker.job = job
  job.worker = worker
  if (worker.runner === undefined) return void (job.state = "held")
  markRunning(pool, job, now)
  const { beforeExecute } = pool.fixed.hooks
  if (beforeExecute === undefined || job.has(Flag.Prepared)) launch(pool, worker, job)
  else prepare(pool, worker, job)
}

const prepare = (pool: Pool, worker: Worker, job: Job): void => {
  job.state = "preparing"
  job.flags |= Flag.Prepared
  job.place = forkHook(pool, job, pool.fixed.hooks.beforeExecute!, () => {
    // The worker may have died meanwhile, and the job moved on.
    if (worker.job !== job || job.state !== "preparing") return
    if (job.stop !== undefined) return finish(pool, worker, interrupted)
    job.state = "running"
    job.since = pool.timers.now()
    launch(pool, worker, job)
  })
}

const markRunning = (pool: Pool, job: Job, now: number): void => {
  const waited = now - job.since
  if (pool.fixed.shed !== undefined && waited <= pool.fixed.shed.target) pool.lastCalm = now
  job.state = "running"
  job.since = now
  job.timer = pool.timers.remove(job.timer)
  pool.monitor.started(job, waited)
  // No worker will say when this one begins.
  if (!job.isWatched) began(pool, job)
}

const launch = (pool: Pool, worker: Worker, job: Job): void => {
  const failure = worker.runner!.start(job)
  if (failure !== undefined) finish(pool, worker, failure)
}

export const timedOut = (pool: Pool, timeout: number): ExecutionError =>
  pool.executionError(
    { _tag: "TimedOut" },
    `the task was stopped after its timeout of ${timeout} ms. Raise timeout if it needs longer`
  )

/** The job's body has been entered, so its `timeout` starts now. */
export const began = (pool: Pool, job: Job): void => {
  markBegun(pool, job)
  const { timeout } = job.options
  if (timeout !== Infinity && job.timer === undefined && !pool.backend.keepsTimeouts) {
    job.timer = pool.timers.add(pool.timers.now() + timeout, deadline(pool, job))
  }
}

const deadline = (pool: Pool, job: Job) => (): unknown => abort(pool, job, timedOut(pool, job.options.timeout))

/** What the caller is told of a job that was being stopped. */
export const verdict = (pool: Pool, { stop }: Job, exit: AnyExit): AnyExit => {
  if (stop === undefined) return exit
  // `shutdownNow` has no reason to throw away a result that was already there.
  if (stop === pool.halt && !Exit.hasInterrupts(exit) && outcomeOf(pool, exit) !== "workerFailed") return exit
  const defects = exit._tag === "Failure" ? exit.cause.reasons.filter(Cause.isDieReason) : []
  return Exit.failCause(Cause.fromReasons([Cause.makeFailReason(stop), ...defects]))
}

export const outcomeOf = (pool: Pool, exit: AnyExit): TaskOutcome => {
  if (exit._tag === "Success") return "succeeded"
  if (Cause.hasInterruptsOnly(exit.cause)) return "cancelled"
  const error = Cause.squash(exit.cause)
  if (!(error instanceof ExecutionError) || error.pool !== pool.fixed.name) return "failed"
  const reason = error.reason._tag
  return reason === "Cancelled"
    ? "cancelled"
    : reason === "TimedOut"
      ? "timedOut"
      : reason === "Codec"
        ? "failed"
        : "workerFailed"
}

/** The worker's job is over. The worker is free again before anyone hears the result. */
export const finish = (
  pool: Pool,
  worker: Worker,
  reported: AnyExit,
  millis?: number,
  now = pool.timers.now()
): void => {
  const job = worker.job!
  const exit = verdict(pool, job, reported)
  pool.monitor.finished(job, outcomeOf(pool, exit), millis ?? now - job.since)
  const { afterExecute } = pool.fixed.hooks
  if (afterExecute === undefined) release(pool, worker, job, exit, now)
  else conclude(pool, worker, job, exit)
}

const conclude = (pool: Pool, worker: Worker, job: Job, exit: AnyExit): void => {
  job.state = "finishing"
  forkHook(
    pool,
    job,
    (task) => pool.fixed.hooks.afterExecute!(task, exit),
    () => release(pool, worker, job, exit, pool.timers.now())
  )
}

const release = (pool: Pool, worker: Worker, job: Job, exit: AnyExit, now: number): void => {
  settle(pool, job, exit)
  const next = worker.offers.shift()
  if (next === undefined) return park(pool, worker, now)
  // The worker goes on to its first offer without being told.
  pool.backlog.leave(next)
  worker.job = next
  markRunning(pool, next, now)
}

/** Stops a job wherever it is; it fails with `error`. False if it is over, or being stopped already. */
export const abort = (pool: Pool, job: Job, error: ExecutionError): boolean => {
  const { state, worker } = job
  if (state === "settled" || state === "finishing" || state === "inCaller" || job.stop !== undefined) return false
  job.stop = error
  if (withdraw(pool, job)) {
    pool.monitor.withdrawn(job)
    settle(pool, job, Exit.fail(error))
    return true
  }
  if (state === "preparing" || state === "following") {
    ;(job.place as Pick<Chore, "interrupt">).interrupt()
    return true
  }
  // The worker may have to be killed, and must not have started another task by then.
  recall(pool, worker!)
  if (state === "running" && worker!.runner!.recall(job)) finish(pool, worker!, interrupted)
  else worker!.runner!.interrupt(job)
  return true
}
