/**
 * The JDK's admission order, decided synchronously in the submitter.
 */
import type { WorkerInfo } from "../options/workerInfo.ts"
import { watchWait } from "./deadlines.ts"
import { assign } from "./dispatch.ts"
import { eagerSizeOf, headroomOf } from "./growth.ts"
import { workerGone } from "./idleWorkers.ts"
import type { Job, Worker } from "./job.ts"
import type { Pool } from "./pool.ts"
import { reclaimOffers } from "./reclaim.ts"
import { settleUnstarted, failIfWaiting } from "./settle.ts"
import { spawn } from "./spawn.ts"

/** Whether the job may start now, wherever that is. */
export const mayStart = (pool: Pool, job: Job): boolean => !pool.runState.isPaused && !pool.keys.isBusy(job)

/** Once starts keep failing, a pool that has working workers lets no task wait for the next try. */
const trustsNewWorkers = ({ startFailures, workers }: Pool): boolean => startFailures.streak < 2 || !workers.hasReady

const workerWithRoom = (pool: Pool): Worker | undefined => {
  const { backlog, workers } = pool
  // The places on workers that are booting are first of all for the jobs already queued.
  const hasComingPlace = workers.comingPlaces > backlog.runnable && trustsNewWorkers(pool)
  return workers.available ?? (hasComingPlace ? workers.leastBusyBooting : undefined)
}

/** The job takes its place at once, so that two submissions never count on the same one. */
const giveTo = (pool: Pool, worker: Worker, job: Job, now: number): true => {
  pool.keys.take(job)
  assign(pool, worker, job, now)
  return true
}

const giveToNewWorker = (pool: Pool, job: Job, now: number): boolean => {
  const worker = spawn(pool)
  return trustsNewWorkers(pool) && giveTo(pool, worker, job, now)
}

/** A worker that was started for one task may have places for more, which count as room although it is still booting. */
const fillBootingWorker = (pool: Pool, now: number): void => {
  const { backlog, workers } = pool
  const worker = workers.leastBusyBooting
  if (worker === undefined || worker.jobs.length === 0 || backlog.runnable === 0) return
  const job = backlog.take()
  backlog.leave(job)
  assign(pool, worker, job, now)
}

/** Queues the job whatever the capacity. False if a user's queue refuses it. */
export const enqueue = (pool: Pool, job: Job, now: number): boolean => {
  if (pool.backlog.size === 0) pool.shedding?.markCalm(now)
  if (!pool.backlog.add(job)) return false
  watchWait(pool, job)
  pool.monitor.queued(job)
  return true
}

/** Places a job. False leaves it as it was, for the rejection policy. */
export const admit = (pool: Pool, job: Job): boolean => {
  const now = pool.timers.now()
  if (job.queuedAt < 0) job.queuedAt = now
  if (!pool.runState.isOpenTo(job)) return false
  const { backlog, workers } = pool
  const { coreSize, queueCapacity } = pool.settings
  const canStart = mayStart(pool, job) && headroomOf(pool) > 0
  job.arrival = ++pool.last.arrival

  // 1. Below the core size, start a worker for the job, even if others are idle.
  if (canStart && workers.size < coreSize && giveToNewWorker(pool, job, now)) return true

  // 2. Else give it to the least busy worker that has room, or queue it. If no worker exists, start one.
  const worker = canStart ? workerWithRoom(pool) : undefined
  if (worker !== undefined) return giveTo(pool, worker, job, now)
  const growsFirst = canStart && workers.size < eagerSizeOf(pool) && trustsNewWorkers(pool)
  if (canStart && backlog.size >= queueCapacity) fillBootingWorker(pool, now)
  if (!growsFirst && backlog.size < queueCapacity && enqueue(pool, job, now)) return true

  // 3. Else, below the maximum size, start a worker for it.
  if (canStart && workers.size < pool.limit && giveToNewWorker(pool, job, now)) return true

  return displace(pool, job, now)
}

/** Puts a job first in the queue, even beyond the bound, for a worker that was free a moment ago. */
export const enqueueFirst = (pool: Pool, job: Job): void => {
  job.queuedAt = pool.timers.now()
  job.arrival = ++pool.last.arrival
  if (pool.runState.name === "stopping") settleUnstarted(pool, job, pool.rejectedError("ShutDown"))
  else pool.backlog.readmit(job, pool.settings.queueCapacity)
}

/** Lines a job up for its one worker, ahead of the queue. */
export const address = (pool: Pool, job: Job, addressee: WorkerInfo): true => {
  const worker = pool.workers.get(addressee)
  job.queuedAt = pool.timers.now()
  if (!pool.runState.isRunning) settleUnstarted(pool, job, pool.rejectedError("ShutDown"))
  else if (worker === undefined) settleUnstarted(pool, job, workerGone(pool))
  else {
    reclaimOffers(pool, worker)
    pool.addressed.add(job, worker)
  }
  return true
}

/** A fair queue makes room for a quiet group at the cost of a flooding one. */
const displace = (pool: Pool, job: Job, now: number): boolean => {
  if (pool.waitingRoom.has(job) || (job.options.policy ?? pool.settings.policy).isPatient) return false
  const victim = pool.backlog.displacedBy(job)
  if (victim === undefined) return false
  failIfWaiting(
    pool,
    victim,
    pool.rejectedError("Discarded", "was full, and gave the task's place to a group with fewer tasks waiting")
  )
  return enqueue(pool, job, now)
}
