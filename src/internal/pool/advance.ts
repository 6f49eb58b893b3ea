/**
 * What follows from any change: runnable jobs meet free workers, and waiting submitters get room.
 * Keeping this in one place is what makes "while work is queued, some worker is running or starting" hold.
 */
import { admit } from "./admission.ts"
import { isOverdue, overdueError, shed } from "./deadlines.ts"
import { assign, conclude, stopOnWorker } from "./dispatch.ts"
import { eagerSizeOf, headroomOf } from "./growth.ts"
import { retire, watchIdle } from "./idleWorkers.ts"
import type { Job, Worker } from "./job.ts"
import { windDown } from "./lifecycle.ts"
import { shareOffers } from "./offers.ts"
import { vacate } from "./places.ts"
import type { Behaviour, Pool } from "./pool.ts"
import { holdProgram } from "./programHold.ts"
import { withdrawFromWorker } from "./reclaim.ts"
import { settleUnstarted, failIfWaiting } from "./settle.ts"
import { replace, spawn } from "./spawn.ts"

/** A job waits for a worker to boot only until another runs dry. One that was idle all along is left be, as in the JDK. */
const heldJobFor = ({ backlog, held }: Pool, worker: Worker): Job | undefined => {
  const job = held.first?.value
  if (job === undefined || worker.jobs.length > 0 || job.arrival > worker.idleAfter) return undefined
  const rival = backlog.runnable > 0 ? backlog.oldest : undefined
  return rival === undefined || job.arrival < rival.arrival ? job : undefined
}

/** Takes the job that the worker should run next out of wherever it waits. */
const takeFor = (pool: Pool, worker: Worker): Job | undefined => {
  const { backlog } = pool
  if (backlog.runnable === 0) shareOffers(pool)
  const held = heldJobFor(pool, worker)
  if (held?.state._tag === "Held") {
    vacate(pool, held, held.state.worker, pool.timers.now())
    return held
  }
  if (backlog.runnable === 0) return undefined
  const job = backlog.take()
  backlog.leave(job)
  return job
}

const startInTime = (pool: Pool, worker: Worker, job: Job, now: number): void => {
  if (isOverdue(pool, job, now)) settleUnstarted(pool, job, overdueError(pool, job))
  else assign(pool, worker, job, now)
}

const feedAddressed = (pool: Pool): void => {
  for (const worker of pool.addressed.visits()) {
    for (const job of pool.addressed.of(worker)) {
      if (worker.openRunner === undefined || worker.jobs.length >= pool.workers.concurrency) break
      pool.addressed.remove(job, worker)
      startInTime(pool, worker, job, pool.timers.now())
    }
  }
}

const feedWorkers = (pool: Pool, now: number | undefined): void => {
  while (pool.backlog.size + pool.held.size > 0 && headroomOf(pool) > 0) {
    const worker = pool.workers.available
    if (worker === undefined) return
    const job = takeFor(pool, worker)
    if (job === undefined) return
    now ??= pool.timers.now()
    startInTime(pool, worker, job, now)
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
  if (isOverdue(pool, job, pool.timers.now())) return failIfWaiting(pool, job, overdueError(pool, job))
  if (!admit(pool, job)) return false
  pool.waitingRoom.leave(job)
  return true
}

/** A job that waits for its key must not keep the ones behind it from a free worker. */
const admitNextWaiter = (pool: Pool): boolean => {
  const { first } = pool.waitingRoom
  if (first === undefined) return false
  return admitWaiter(pool, first) || (pool.keys.isBusy(first) && admitWaiter(pool, pool.waitingRoom.firstWithFreeKey()))
}

const replaceSpentWorkers = (pool: Pool): void => {
  for (let worker = pool.workers.firstSpent; worker !== undefined; worker = pool.workers.firstSpent) {
    retire(pool, worker, "recycled")
    if (pool.runState.isRunning || pool.backlog.size > 0) replace(pool, worker)
  }
}

const wakeWatchers = (pool: Pool): void => {
  for (const [condition, watchers] of pool.awaited) {
    if (!condition(pool)) continue
    pool.awaited.delete(condition)
    pool.outbox.wake({ watchers })
  }
}

const dispatch = (pool: Pool, now: number | undefined): void => {
  if (pool.runState.isPaused) return
  if (!pool.addressed.isEmpty) feedAddressed(pool)
  feedWorkers(pool, now)
  startMissingWorkers(pool)
}

const advance = (pool: Pool, now: number | undefined): void => {
  const { runState } = pool
  if (pool.shedding !== undefined && pool.backlog.size > 0) {
    now ??= pool.timers.now()
    shed(pool, pool.shedding, now)
  }
  replaceSpentWorkers(pool)
  dispatch(pool, now)
  // Each waiter that is admitted may be work for a worker, and each task that starts may be room for a waiter.
  while (admitNextWaiter(pool)) dispatch(pool, now)
  if (!runState.isRunning) windDown(pool)
  watchIdle(pool)
  if (pool.backend.allowsExitOnIdle) holdProgram(pool)
  if (pool.awaited.size > 0) wakeWatchers(pool)
}

export const behaviour: Behaviour = { advance, conclude, stopOnWorker, withdrawFromWorker }
