/**
 * What follows from any change: runnable jobs meet free workers, and waiting submitters get room.
 * Keeping this in one place is what makes "while work is queued, some worker is running or starting" hold.
 */
import { admit } from "./admission.ts"
import { isOverdue, overdueError, shed } from "./deadlines.ts"
import { assign, offerHolder, placeHolder, vacate } from "./dispatch.ts"
import { eagerSizeOf, headroomOf } from "./growth.ts"
import { retire, watchIdle } from "./idleWorkers.ts"
import type { Job, Worker } from "./job.ts"
import { windDown } from "./lifecycle.ts"
import { shareOffers } from "./offers.ts"
import type { Behaviour, Pool } from "./pool.ts"
import { refuse, turnAway } from "./settle.ts"
import { spawn } from "./spawn.ts"

/** Takes the job that the worker should run next out of wherever it waits. */
const takeFor = (pool: Pool, worker: Worker): Job | undefined => {
  const { backlog } = pool
  const hasQueued = backlog.runnable > 0 || shareOffers(pool)
  const held = pool.held.first?.value
  // A job waits for a worker to boot only until another runs dry. One that was idle all along is left be, as in the JDK.
  if (held !== undefined && worker.jobs.length === 0 && held.arrival <= worker.idleAfter) {
    if (!hasQueued || held.arrival < backlog.oldest!.arrival) return (vacate(pool, held, pool.timers.now()), held)
  }
  if (!hasQueued) return undefined
  const job = backlog.take()
  backlog.leave(job)
  return job
}

const startInTime = (pool: Pool, worker: Worker, job: Job, now: number): void => {
  if (isOverdue(pool, job, now)) refuse(pool, job, overdueError(pool, job))
  else assign(pool, worker, job, now)
}

const feedPinned = (pool: Pool): void => {
  for (const info of pool.pinned.visits()) {
    const worker = pool.workers.get(info)!
    for (const job of pool.pinned.of(info)) {
      if (worker.runner === undefined || !worker.takesTasks || worker.jobs.length >= pool.workers.concurrency) break
      pool.pinned.withdraw(job)
      startInTime(pool, worker, job, pool.timers.now())
    }
  }
}

const feedWorkers = (pool: Pool, now: number | undefined): void => {
  while (pool.backlog.size + pool.held.size > 0 && headroomOf(pool) > 0) {
    const worker = pool.workers.available
    const job = worker && takeFor(pool, worker)
    if (job === undefined) return
    startInTime(pool, worker!, job, (now ??= pool.timers.now()))
  }
}

/** After a resize, a resume, a freed key or a lost worker, queued jobs may be owed workers. */
const startMissingWorkers = (pool: Pool): void => {
  const { backlog, workers } = pool
  const size = eagerSizeOf(pool)
  while (workers.size < size && workers.comingPlaces < backlog.runnable + backlog.offered) spawn(pool)
}

const admitWaiter = (pool: Pool, job: Job | undefined): boolean => {
  if (job === undefined) return false
  if (isOverdue(pool, job, pool.timers.now())) return turnAway(pool, job, overdueError(pool, job))
  if (!admit(pool, job)) return false
  pool.waitingRoom.leave(job)
  return true
}

/** A job that waits for its key must not keep the ones behind it from a free worker. */
const admitNextWaiter = (pool: Pool): boolean => {
  const { backlog, waitingRoom } = pool
  const first = waitingRoom.first!
  if (admitWaiter(pool, first)) return true
  if (!backlog.isKeyBusy(first)) return false
  return admitWaiter(
    pool,
    waitingRoom.firstWithFreeKey((job) => backlog.isKeyBusy(job))
  )
}

/** One at a time, so that workers which wear out together do not all boot together. */
const recycle = (pool: Pool): void => {
  retire(pool, pool.workers.firstSpent!, "recycled")
  if (pool.runState.isRunning || pool.backlog.size > 0) pool.successors.add(spawn(pool))
}

const wakeAwaiters = (pool: Pool): void => {
  for (const [condition, awaiters] of pool.awaited) {
    if (!condition(pool)) continue
    pool.awaited.delete(condition)
    for (const awaiter of awaiters) pool.outbox.defer(awaiter)
  }
}

const advance = (pool: Pool, now: number | undefined): void => {
  const { runState } = pool
  if (pool.shedding !== undefined && pool.backlog.size > 0) shed(pool, (now ??= pool.timers.now()))
  if (pool.workers.firstSpent !== undefined && pool.successors.size === 0) recycle(pool)
  do {
    if (runState.isPaused) continue
    if (!pool.pinned.isEmpty) feedPinned(pool)
    feedWorkers(pool, now)
    startMissingWorkers(pool)
  } while (pool.waitingRoom.size > 0 && admitNextWaiter(pool))
  if (pool.awaited.size > 0) wakeAwaiters(pool)
  if (!runState.isRunning) windDown(pool)
  watchIdle(pool)
}

export const behaviour: Behaviour = { advance, offerHolder, placeHolder }
