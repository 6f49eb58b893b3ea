/**
 * What becomes of the tasks of a worker that has died or failed to start.
 */
import * as Exit from "effect/Exit"
import type { ExecutionError } from "../../errors.ts"
import { finish, requeue, vacate } from "./dispatch.ts"
import { limitOf } from "./growth.ts"
import { warn } from "./hooks.ts"
import { retire } from "./idleWorkers.ts"
import type { Job, Worker } from "./job.ts"
import { recallOffers } from "./offers.ts"
import type { Pool } from "./pool.ts"
import { settle, withdraw } from "./settle.ts"

/** Fails a job that no worker could be found for. */
const failUnstarted = (pool: Pool, job: Job, error: ExecutionError): void => {
  pool.monitor.finished(job, "workerFailed", undefined)
  settle(pool, job, Exit.fail(error))
}

/** As in the JDK, the other workers take over. Only if there are none do its tasks fail. */
const onStartFailed = (pool: Pool, worker: Worker, error: ExecutionError): void => {
  const mayRequeue = pool.workers.hasHealthy
  pool.startFailures.add(error)
  if (mayRequeue || worker.jobs.length === 0) warn(pool, error.message)
  for (const job of worker.jobs.toReversed()) {
    if (mayRequeue) requeue(pool, job)
    else {
      vacate(pool, job, pool.timers.now())
      failUnstarted(pool, job, error)
    }
  }
}

/** Only the tasks whose bodies were entered fail with the worker. Gives whether it is worth replacing. */
const onDied = (pool: Pool, worker: Worker, error: ExecutionError): boolean => {
  const open = [...worker.jobs, ...worker.offers].filter((job) => job.stage !== "finishing")
  const started = new Set(open.filter((job) => job.stage !== "preparing" && !worker.runner!.recall(job)))
  const didNothing = started.size === 0 && !worker.hasFinishedATask
  if (didNothing) pool.startFailures.add(error)
  // Workers that keep dying before their first task are no better than ones that cannot start.
  const cannotStart = didNothing && pool.startFailures.streak > 3
  const fails = (job: Job): boolean => started.has(job) || cannotStart || job.stop !== undefined
  if (!open.some(fails)) warn(pool, error.message)
  for (const job of open.toReversed()) if (!fails(job)) requeue(pool, job)
  for (const job of open) if (fails(job)) finish(pool, job, Exit.fail(error))
  return !cannotStart
}

/** Gives whether the worker should be replaced at once. `isFinal` rules out trying again for the queue. */
export const lose = (pool: Pool, worker: Worker, error: ExecutionError, isFinal: boolean): boolean => {
  const { backlog, runState, startFailures, workers } = pool
  recallOffers(pool, worker)
  retire(pool, worker, worker.runner === undefined ? "startFailed" : "died")
  if (worker.runner === undefined) onStartFailed(pool, worker, error)
  else if (onDied(pool, worker, error)) return runState.isRunning && workers.size < limitOf(pool)
  if ((isFinal || startFailures.streak > 1) && !workers.hasHealthy) {
    // Nobody is left to run the queue, and one failure a backoff would keep its callers waiting for ever.
    for (const job of backlog.toArray()) if (withdraw(job)) failUnstarted(pool, job, error)
  }
  return false
}
