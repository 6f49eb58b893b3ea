/**
 * The JDK's admission order, decided synchronously in the submitter.
 */
import type { Link } from "../collections/chain.ts"
import { assign } from "./dispatch.ts"
import { Flag, type Job, type Worker } from "./job.ts"
import type { Pool } from "./pool.ts"
import { wake } from "./settle.ts"
import { spawn } from "./spawn.ts"
import { turnAway, watchWait } from "./withdraw.ts"

/** Whether the pool's state lets this job in. One that was delayed was accepted before any shutdown. */
export const isOpenTo = (pool: Pool, job: Job): boolean =>
  pool.state === "running" || (pool.state === "shuttingDown" && job.has(Flag.Due) && !pool.isTidying)

/** Claims a worker without a task at once, so that two submissions never count on the same one. */
const claim = (pool: Pool): Worker | undefined => {
  if (pool.idle.length > 0) return pool.idle.pop()
  // Those that are booting are first of all for the jobs already queued.
  if (pool.spare.size <= pool.backlog.runnable) return undefined
  const [worker] = pool.spare
  pool.spare.delete(worker)
  return worker
}

const start = (pool: Pool, worker: Worker, job: Job, now: number): true => {
  pool.backlog.holdKey(job)
  assign(pool, worker, job, now)
  if (job.state === "held") watchWait(pool, job)
  return true
}

/** Queues the job whatever the capacity. False if a user's queue refuses it. */
export const enqueue = (pool: Pool, job: Job, now: number): boolean => {
  if (pool.backlog.size === 0) pool.lastCalm = now
  if (!pool.backlog.add(job)) return false
  watchWait(pool, job)
  pool.monitor.queued(job)
  return true
}

/** Whether a worker may start this job now. */
export const mayStart = (pool: Pool, job: Job): boolean => !pool.isPaused && !pool.backlog.isKeyBusy(job)

/** Places a job. False leaves it as it was, for the rejection policy. */
export const admit = (pool: Pool, job: Job): boolean => {
  if (!isOpenTo(pool, job)) return false
  const { coreSize, maxSize, queueCapacity } = pool.settings
  const { size } = pool.workers
  const now = pool.timers.now()
  const canStart = mayStart(pool, job)
  if (job.since < 0) job.since = now
  job.arrival = ++pool.lastArrival

  // 1. Below the core size, start a worker for the job, even if others are idle.
  if (canStart && size < coreSize) return start(pool, spawn(pool), job, now)

  // 2. Else give it to an idle worker, or queue it. If no worker exists, start one.
  const worker = canStart ? claim(pool) : undefined
  if (worker !== undefined) return start(pool, worker, job, now)
  const growsFirst = canStart && (size === 0 || (pool.fixed.isEager && size < maxSize))
  if (!growsFirst && pool.backlog.size < queueCapacity && enqueue(pool, job, now)) return true

  // 3. Else, below the maximum size, start a worker for it.
  if (canStart && size < maxSize) return start(pool, spawn(pool), job, now)

  return displace(pool, job, now)
}

/** A fair queue makes room for a quiet group at the cost of a flooding one. */
const displace = (pool: Pool, job: Job, now: number): boolean => {
  if (job.state === "blocked" || (job.options.policy ?? pool.settings.policy).isPatient) return false
  const victim = pool.backlog.discipline.displaced?.(job) as Job | undefined
  if (victim === undefined) return false
  turnAway(
    pool,
    victim,
    pool.rejectedError("Discarded", "was full, and gave the task's place to a group with fewer tasks waiting")
  )
  return enqueue(pool, job, now)
}

/** Lines the job up to wait for room. */
export const block = (pool: Pool, job: Job): void => {
  job.state = "blocked"
  job.place = pool.blocked.append(job)
  if (!job.has(Flag.Due)) job.flags |= Flag.Blocked
  watchWait(pool, job)
}

/** Admits the jobs that wait for room, in order, as far as there is any. */
export const unblock = (pool: Pool): boolean => {
  const { blocked } = pool
  const before = blocked.size
  for (const job of blocked) {
    const { flags, place } = job
    // Cleared first: admission can settle the job, if its payload cannot be sent.
    job.flags &= ~Flag.Blocked
    if (admit(pool, job)) {
      blocked.remove(place as Link<Job>)
      wake(pool, job)
      continue
    }
    job.flags = flags
    // A job that waits for its key must not keep the ones behind it from a free worker.
    const hasFreeWorker = pool.idle.length + pool.spare.size > 0 || pool.workers.size < pool.settings.maxSize
    if (pool.isPaused || !hasFreeWorker) break
  }
  return blocked.size < before
}
