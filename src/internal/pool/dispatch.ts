/**
 * A job's time on a worker, from top to bottom: it is assigned, sent, begun and finished, unless it is
 * taken back or stopped on the way.
 */
import * as Exit from "effect/Exit"
import type { AnyExit } from "./backend.ts"
import { overdueError, stampStartBy, wasInTime, watchRun, watchWait } from "./deadlines.ts"
import { measure } from "./growth.ts"
import { forkHook } from "./hooks.ts"
import { retireIfSurplus, workerGone } from "./idleWorkers.ts"
import type { Holder, Job, Worker } from "./job.ts"
import { recallAllOffers, recallOffers, takeFirstOffer, withdrawOffer } from "./offers.ts"
import type { Pool } from "./pool.ts"
import { finalExit, markBegun, outcomeOf, refuse, settle } from "./settle.ts"

const interrupted: AnyExit = Exit.interrupt()

/** Gives a job a free place on a worker. One that is booting holds the job until it is ready. */
export const assign = (pool: Pool, worker: Worker, job: Job, now: number): void => {
  pool.workers.occupy(worker, job)
  job.holder = pool.onWorker
  job.worker = worker
  if (worker.runner !== undefined) return start(pool, worker, job, now)
  job.stage = "held"
  job.slot = pool.held.append(job)
  watchWait(pool, job)
}

/** Starts a job that has its place on a worker that is ready. */
export const start = (pool: Pool, worker: Worker, job: Job, now: number): void => {
  job.slot = void job.slot?.remove(job)
  if (pool.fixed.hooks.beforeExecute !== undefined && !job.isPrepared) return prepare(pool, worker, job, now)
  stampStartBy(pool, job)
  markSent(pool, job, now)
  send(pool, worker, job)
}

const prepare = (pool: Pool, worker: Worker, job: Job, now: number): void => {
  markRunning(pool, job, now)
  job.stage = "preparing"
  job.isPrepared = true
  const interrupt = forkHook(pool, job, pool.fixed.hooks.beforeExecute!, () => {
    pool.preparing.delete(job)
    // The worker may have died meanwhile, and the job moved on.
    if (job.worker !== worker || job.stage !== "preparing") return
    if (job.stop !== undefined) return finish(pool, job, interrupted)
    job.stage = "running"
    job.since = pool.timers.now()
    stampStartBy(pool, job)
    send(pool, worker, job)
  })
  pool.preparing.set(job, interrupt)
}

const send = (pool: Pool, worker: Worker, job: Job): void => {
  const failure = worker.runner!.start(job)
  if (failure !== undefined) finish(pool, job, failure)
}

/** A job that its worker may yet decline counts as started only once the worker says so. */
const markSent = (pool: Pool, job: Job, now: number): void => {
  if (job.startBy === Infinity) return markRunning(pool, job, now)
  job.stage = "sent"
  watchWait(pool, job)
}

const markRunning = (pool: Pool, job: Job, now: number): void => {
  const waited = now - job.since
  pool.shedding?.onStart(waited, now)
  job.stage = "running"
  job.since = now
  job.expiry = pool.timers.remove(job.expiry)
  pool.monitor.started(job, waited)
  // No worker will say when this one begins.
  if (!job.isWatched) markBegun(pool, job)
}

/** The job's body has been entered, so its `timeout` starts now. */
export const began = (pool: Pool, job: Job): void => {
  if (job.stage === "sent") markRunning(pool, job, pool.timers.now())
  markBegun(pool, job)
  if (!pool.backend.isSharedQueue) watchRun(pool, job)
}

/** The worker came to the job after its `startBy`. */
export const declined = (pool: Pool, job: Job): void => {
  const error = job.stop ?? overdueError(pool, job)
  if (job.stage !== "sent") return finish(pool, job, Exit.fail(error))
  vacate(pool, job, pool.timers.now())
  refuse(pool, job, error)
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
  if (job.stage === "sent") markRunning(pool, job, now)
  const exit = job.stop === undefined ? reported : finalExit(pool, job, reported, wasInTime(pool, job, millis, endedAt))
  const outcome = outcomeOf(pool, exit)
  pool.monitor.finished(job, outcome, millis ?? now - job.since)
  // Not the worker's own figure, which leaves out its wait for a core before the task began.
  if (measure(pool, outcome, now - job.since, now)) recallAllOffers(pool)
  if (pool.fixed.hooks.afterExecute === undefined) release(pool, job, exit, now)
  else conclude(pool, job, exit)
}

const conclude = (pool: Pool, job: Job, exit: AnyExit): void => {
  job.stage = "finishing"
  forkHook(
    pool,
    job,
    (task) => pool.fixed.hooks.afterExecute!(task, exit),
    () => release(pool, job, exit, pool.timers.now())
  )
}

const release = (pool: Pool, job: Job, exit: AnyExit, now: number): void => {
  vacate(pool, job, now)
  settle(pool, job, exit)
}

/** Frees the job's place. The worker goes on to its first offer without being told. */
export const vacate = (pool: Pool, job: Job, now: number): void => {
  const worker = job.worker!
  job.slot = void job.slot?.remove(job)
  job.stage = undefined
  if (worker.stopping?.delete(job) && worker.stopping.size === 0) worker.stopping = undefined
  if (worker.offers.length === 0) {
    pool.workers.vacate(worker, job, now, pool.lastArrival)
    pool.pinned.reconsider(worker.info)
    return retireIfSurplus(pool, worker)
  }
  const next = takeFirstOffer(pool, worker)
  pool.workers.replace(worker, job, next)
  next.holder = pool.onWorker
  markSent(pool, next, now)
}

/** Puts a job whose body has not been entered, and never will be on this worker, back at the front of the queue. */
export const requeue = (pool: Pool, job: Job): void => {
  vacate(pool, job, pool.timers.now())
  job.worker = undefined
  job.hasBegun = false
  const { pinnedTo } = job.options
  if (pinnedTo === undefined) pool.backlog.readmit(job)
  else if (pool.workers.get(pinnedTo) !== undefined) pool.pinned.add(job)
  else return refuse(pool, job, workerGone(pool))
  watchWait(pool, job)
}

const isWithRunner = ({ stage }: Job): boolean => stage === "sent" || stage === "running"

/** Takes back the tasks that the worker has not claimed, the newest first, until `keep` hold a place. */
export const recall = (pool: Pool, worker: Worker, keep = 0): void => {
  const { jobs, offers } = worker
  recallOffers(pool, worker)
  // Tasks are claimed in order, so a claimed one has none that is unclaimed before it.
  for (let i = jobs.length - 1; i >= keep && offers.length === 0; i--) {
    const job = jobs[i]
    if (job.stop !== undefined || !isWithRunner(job)) continue
    if (!worker.runner!.recall(job)) return
    requeue(pool, job)
  }
}

/** Interrupts a job that its worker has claimed. */
const interrupt = (pool: Pool, job: Job): void => {
  const worker = job.worker!
  if (!worker.runner!.isUnkillable) {
    // The worker may have to be killed, and must not have started another task by then.
    recall(pool, worker)
    ;(worker.stopping ??= new Set()).add(job)
    pool.workers.refile(worker)
  }
  worker.runner!.interrupt(job)
}

export const offerHolder = (pool: Pool): Holder => ({
  withdraw: (job) => withdrawOffer(pool, job),
  stop: (job) => interrupt(pool, job)
})

export const placeHolder = (pool: Pool): Holder => ({
  withdraw(job) {
    if (job.stage !== "held" && (job.stage !== "sent" || !job.worker!.runner!.recall(job))) return false
    vacate(pool, job, pool.timers.now())
    job.worker = undefined
    return true
  },
  stop(job) {
    if (job.stage === "preparing") pool.preparing.get(job)!()
    else if (job.worker!.runner!.recall(job)) finish(pool, job, interrupted)
    else interrupt(pool, job)
  }
})
