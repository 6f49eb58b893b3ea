/**
 * What becomes of the tasks of a worker that has died or failed to start.
 */
import * as Exit from "effect/Exit"
import type { ExecutionError } from "../../errors.ts"
import { finish } from "./dispatch.ts"
import { warn } from "./hooks.ts"
import { retire } from "./idleWorkers.ts"
import type { Job, Worker } from "./job.ts"
import type { Pool } from "./pool.ts"
import { reclaim } from "./reclaim.ts"
import { failAfterHooks, withdraw } from "./settle.ts"

/** Fails jobs that no worker could be found for. */
const failUnstarted = (pool: Pool, jobs: ReadonlyArray<Job>, error: ExecutionError): void => {
  for (const job of jobs) {
    const { worker } = job
    if (!withdraw(pool, job)) continue
    pool.monitor.finished(job, worker, "workerFailed", undefined)
    failAfterHooks(pool, job, error)
  }
}

/** As in the JDK, the other workers take over. Only if there are none do its tasks fail. */
const onStartFailed = (pool: Pool, worker: Worker, error: ExecutionError): void => {
  retire(pool, worker, "startFailed", error)
  pool.startFailures.add(error)
  if (pool.workers.hasHealthy) reclaim(pool, worker)
  if (worker.jobs.length === 0) warn(pool, error.message)
  failUnstarted(pool, [...worker.jobs], error)
}

/** Only the tasks that the worker had claimed fail with it. Gives whether it is worth replacing. */
const onDied = (pool: Pool, worker: Worker, error: ExecutionError, hadFinishedATask: boolean): boolean => {
  retire(pool, worker, "died")
  reclaim(pool, worker)
  const claimed = [...worker.jobs, ...worker.offers].filter(({ state }) => "runner" in state)
  for (const job of claimed) finish(pool, job, Exit.fail(error))
  if (claimed.length > 0) return true
  warn(pool, error.message)
  if (hadFinishedATask) return true
  // Workers that keep dying before their first task are no better than ones that cannot start.
  pool.startFailures.add(error)
  return pool.startFailures.streak <= 3
}

/** Gives whether the worker should be replaced at once. `isFinal` rules out trying again for the queue. */
export const lose = (pool: Pool, worker: Worker, error: ExecutionError, isFinal: boolean): boolean => {
  const { backlog, runState, startFailures, workers } = pool
  const { state } = worker
  if (state._tag !== "Ready") onStartFailed(pool, worker, error)
  else if (onDied(pool, worker, error, state.hasFinishedATask)) return runState.isRunning && workers.size < pool.limit
  // Nobody is left to run the queue, and one failure a backoff would keep its callers waiting for ever.
  if ((isFinal || startFailures.streak > 1) && !workers.hasHealthy) failUnstarted(pool, backlog.toArray(), error)
  return false
}
