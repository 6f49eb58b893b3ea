/**
 * What the pool tells the application: hooks, warnings, and failures that nobody awaits.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { CurrentWorker, isCall } from "../task/task.ts"
import type { Job, Worker } from "./job.ts"
import type { Pool } from "./pool.ts"
import type { TaskInfo } from "./settings.ts"

const taskInfo = ({ id, work }: Job, worker: Worker | undefined): TaskInfo => ({ id, work, worker: worker?.info })

/** Passes a failure to `onUncaught`. It never fails itself. */
const uncaught = (pool: Pool, cause: Cause.Cause<unknown>, task: TaskInfo | undefined): Effect.Effect<unknown> => {
  const { onUncaught } = pool.fixed.hooks
  const log = (message: string, cause: Cause.Cause<unknown>): Effect.Effect<void> =>
    Effect.annotateLogs(Effect.logError(message, cause), {
      pool: pool.fixed.name,
      ...(task && { task: isCall(task.work) ? task.work.name : task.id }),
      ...(task?.worker && { worker: task.worker.name })
    })
  if (onUncaught === undefined) return log("Uncaught failure in an executor", cause)
  return Effect.catchCause(
    Effect.suspend(() => onUncaught(cause, task)),
    (own) => log("The onUncaught hook failed", Cause.combine(own, cause))
  )
}

export const report = (pool: Pool, cause: Cause.Cause<unknown>, job?: Job, worker?: Worker): void => {
  const effect = Effect.interruptible(uncaught(pool, cause, job && taskInfo(job, worker)))
  pool.background.fork(effect, { context: pool.context, asyncScope: (job ?? pool).asyncScope })
}

/** A hook's Effect, with its failure reported instead of raised. */
export const guarded = (
  pool: Pool,
  hook: () => Effect.Effect<unknown, unknown>,
  task?: TaskInfo
): Effect.Effect<unknown> =>
  Effect.interruptible(
    Effect.catchCause(Effect.suspend(hook), (cause) =>
      Cause.hasInterruptsOnly(cause) ? Effect.void : uncaught(pool, cause, task)
    )
  )

export type TaskHook = (task: TaskInfo) => Effect.Effect<unknown, unknown>

/** Runs a hook of the job's worker, and gives the function that interrupts it. */
export const forkHook = (
  pool: Pool,
  job: Job,
  worker: Worker | undefined,
  hook: TaskHook,
  onEnd: () => void
): (() => void) => {
  const task = taskInfo(job, worker)
  return pool.background.fork(
    guarded(pool, () => hook(task), task),
    { context: Context.add(pool.context, CurrentWorker, task.worker), asyncScope: job.asyncScope },
    onEnd
  )
}

export const warn = (pool: Pool, ...message: ReadonlyArray<unknown>): void => {
  pool.background.fork(Effect.annotateLogs(Effect.logWarning(...message), "pool", pool.fixed.name), pool)
}

export const warnOnce = (pool: Pool, topic: string, detail: string): void => {
  if (pool.warned.has(topic)) return
  pool.warned.add(topic)
  warn(pool, `${pool.describe()} ${detail}`)
}

/** `warnOnce`, from outside a change. */
export const warnNow = (pool: Pool, topic: string, detail: string): void =>
  pool.change(() => warnOnce(pool, topic, detail))
