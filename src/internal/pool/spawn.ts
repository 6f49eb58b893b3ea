/**
 * Starting a worker, hearing from it, and losing it.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import { ExecutionError } from "../../errors.ts"
import * as check from "../check.ts"
import { liveSleep } from "../liveClock.ts"
import type { Supervisor } from "./backend.ts"
import { checkLaunchOptions, describeCause, type SpawnSettings } from "./launchOptions.ts"
import { warn } from "./background.ts"
import { assign, began, finish } from "./dispatch.ts"
import { Flag, type Job, Worker } from "./job.ts"
import { recall, refill } from "./offers.ts"
import type { Pool } from "./pool.ts"
import { park, parkBooted, retire } from "./idleWorkers.ts"
import { settle } from "./settle.ts"
import { isOverdue, withdraw } from "./withdraw.ts"

/** How long the next start must wait: 50 ms after one failure, doubling up to 2 seconds. */
const backoff = ({ failures }: Pool): number =>
  failures.streak === 0 ? 0 : failures.at + Math.min(25 * 2 ** failures.streak, 2000) - performance.now()

/** Asks the `spawn` factory about the next worker. What that throws comes back as a failed start. */
const plan = (pool: Pool): [Worker, Effect.Effect<void>] => {
  const id = ++pool.lastWorkerId
  const info = { id, name: `${pool.fixed.name}-${id}` }
  try {
    const given = pool.settings.spawn?.(info)
    const { name = info.name, ...launch } = (Predicate.isObject(given) ? given : {}) as SpawnSettings
    check.satisfying("spawn.name", name, Predicate.isString(name), "a string")
    check.knownFields(launch, ["name", "env", "execArgv", "resourceLimits"], "spawn.")
    const wait = backoff(pool)
    return [new Worker({ id, name }, checkLaunchOptions(launch)), wait > 0 ? liveSleep(wait) : Effect.void]
  } catch (defect) {
    return [new Worker(info, {}), Effect.andThen(liveSleep(backoff(pool)), Effect.die(defect))]
  }
}

/** Starts a worker, which counts from now. The caller assigns it a job or parks it. */
export const spawn = (pool: Pool): Worker => {
  const [worker, prelude] = plan(pool)
  pool.workers.set(worker.info, worker)
  pool.largestPoolSize = Math.max(pool.largestPoolSize, pool.workers.size)
  pool.alive++
  pool.monitor.workerStarted(worker.info)
  pool.defer(() => {
    const life = Effect.flatMap(prelude, () => pool.backend.serve(supervisorOf(pool, worker)))
    const fiber = Effect.runForkWith(pool.context)(life)
    worker.dismiss = () => fiber.interruptUnsafe()
    fiber.addObserver((exit) => {
      const cause = Exit.isFailure(exit) ? exit.cause : Cause.empty
      if (!worker.isGone) lose(pool, worker, startFailure(pool, worker, Cause.squash(cause)), false)
      else if (Cause.hasDies(cause)) warn(pool, `Worker ${worker.info.name} failed while it was closing`, cause)
      pool.alive--
      pool.commit()
    })
  })
  return worker
}

export const spawnSpare = (pool: Pool): Worker => {
  const worker = spawn(pool)
  park(pool, worker)
  return worker
}

const startFailure = (pool: Pool, worker: Worker, cause: unknown): ExecutionError =>
  cause instanceof ExecutionError && cause.reason._tag === "WorkerStartFailed"
    ? cause
    : pool.executionError(
        { _tag: "WorkerStartFailed", cause },
        `worker ${worker.info.name} could not start: ${describeCause(cause)}`
      )

const supervisorOf = (pool: Pool, worker: Worker): Supervisor => ({
  info: worker.info,
  launch: worker.launch,
  get assignments() {
    return worker.job?.state === "running" ? [worker.job] : []
  },
  get offered() {
    return worker.offers.length
  },
  ready(runner) {
    if (worker.isGone) return
    const { job } = worker
    const now = pool.timers.now()
    if (!pool.hasReadyWorker) pool.lastCalm = now
    worker.runner = runner
    pool.spare.delete(worker)
    if (job === undefined) parkBooted(pool, worker)
    else if (!pool.isPaused && !isOverdue(job, now)) assign(pool, worker, job, now)
    else {
      pool.backlog.putFirst(job)
      park(pool, worker, now)
    }
    pool.commit()
  },
  began() {
    began(pool, worker.job!)
    pool.commit()
  },
  declined() {
    finish(pool, worker, Exit.fail(pool.rejectedError("Expired")), 0)
    pool.commit()
  },
  finished(_, exit, millis) {
    if (!worker.hasFinishedATask) pool.failures.streak = 0
    worker.hasFinishedATask = true
    const now = pool.timers.now()
    finish(pool, worker, exit, millis, now)
    pool.commit(now)
  },
  spent() {
    worker.isSpent = true
    recall(pool, worker)
  },
  refill(depth) {
    refill(pool, worker, depth)
  },
  stalled() {
    recall(pool, worker)
    pool.commit()
  },
  lost(error, isFinal = false) {
    if (!worker.isGone) lose(pool, worker, error, isFinal)
    pool.commit()
  }
})

/** Fails a job that no worker could be found for. */
const strand = (pool: Pool, job: Job, error: ExecutionError): void => {
  pool.monitor.finished(job, "workerFailed", undefined)
  settle(pool, job, Exit.fail(error))
}

/** Only a task whose body was entered fails with its worker. The rest go back to the front. */
const lose = (pool: Pool, worker: Worker, error: ExecutionError, isFinal: boolean): void => {
  const { failures } = pool
  const { runner } = worker
  const job = worker.job?.state === "finishing" ? undefined : worker.job
  recall(pool, worker)
  retire(pool, worker, runner === undefined ? "startFailed" : "died")

  const hasStarted = job?.state === "running" && !runner!.recall(job)
  if (!hasStarted && !worker.hasFinishedATask) {
    failures.streak++
    failures.at = performance.now()
  }
  // Workers that keep dying before their first task are no better than ones that cannot start.
  const cannotStart = runner === undefined || (!hasStarted && !worker.hasFinishedATask && failures.streak > 3)

  if (job === undefined) warn(pool, error.message)
  else if (runner === undefined) strand(pool, job, error)
  else if (hasStarted || cannotStart || job.stop !== undefined) finish(pool, worker, Exit.fail(error))
  else {
    worker.job = undefined
    job.flags &= ~Flag.Begun
    pool.backlog.putFirst(job)
    warn(pool, error.message)
  }

  if (!cannotStart) {
    if (pool.state === "running" && pool.workers.size < pool.settings.maxSize) spawnSpare(pool)
  } else if ((isFinal || failures.streak > 1) && !pool.hasReadyWorker) {
    // Nobody is left to run the queue, and one failure a backoff would keep its callers waiting for ever.
    for (const waiting of pool.backlog.toArray()) if (withdraw(pool, waiting)) strand(pool, waiting, error)
  }
}
