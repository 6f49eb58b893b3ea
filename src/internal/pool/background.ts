/**
 * The pool's own fibers: hooks, warnings and reports of failures that nobody awaits.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { CurrentWorker, isCall } from "../task.ts"
import type { Job } from "./job.ts"
import type { Chore, Pool } from "./pool.ts"
import type { TaskInfo } from "./settings.ts"
import type { Timer } from "./timers.ts"

/** How long a chore may take once the pool is stopping, before it is interrupted and left behind. */
const choreGrace = 5000

/** Runs `effect` after the commit. `onEnd` is called once, however it ends, and may change the pool. */
export const fork = (
  pool: Pool,
  effect: Effect.Effect<unknown, unknown>,
  context: Context.Context<never> = pool.context,
  onEnd?: () => void
): Chore => {
  let fiber: Fiber.Fiber<unknown, unknown> | undefined
  let timer: Timer | undefined
  const end = (): void => {
    if (!pool.chores.delete(chore)) return
    pool.timers.remove(timer)
    onEnd?.()
  }
  const chore: Chore = {
    interrupt: () => pool.defer(() => fiber!.interruptUnsafe()),
    hurry() {
      timer ??= pool.timers.add(pool.timers.now() + choreGrace, () => {
        chore.interrupt()
        end()
      })
    }
  }
  pool.chores.add(chore)
  if (pool.state === "stopping") chore.hurry()
  pool.defer(() => {
    fiber = Effect.runForkWith(context)(effect)
    fiber.addObserver(() => {
      end()
      pool.commit()
    })
  })
  return chore
}

export const taskInfo = (job: Job): TaskInfo => ({ id: job.id, work: job.work, worker: job.worker?.info })

/** Passes a failure to `onUncaught`. It never fails itself. */
export const uncaught = (
  pool: Pool,
  cause: Cause.Cause<unknown>,
  task: TaskInfo | undefined
): Effect.Effect<unknown> => {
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

export const report = (pool: Pool, cause: Cause.Cause<unknown>, job?: Job): void =>
  void fork(pool, uncaught(pool, cause, job && taskInfo(job)))

/** A hook's Effect, with its failure reported instead of raised. */
export const guarded = (
  pool: Pool,
  hook: () => Effect.Effect<unknown, unknown>,
  task?: TaskInfo
): Effect.Effect<unknown> =>
  Effect.catchCause(Effect.suspend(hook), (cause) =>
    Cause.hasInterruptsOnly(cause) ? Effect.void : uncaught(pool, cause, task)
  )

/** Runs a hook of the job's worker. */
export const forkHook = (
  pool: Pool,
  job: Job,
  hook: (task: TaskInfo) => Effect.Effect<unknown, unknown>,
  onEnd: () => void
): Chore => {
  const task = taskInfo(job)
  return fork(
    pool,
    guarded(pool, () => hook(task), task),
    Context.add(pool.context, CurrentWorker, task.worker),
    onEnd
  )
}

export const warn = (pool: Pool, ...message: ReadonlyArray<unknown>): void =>
  void fork(pool, Effect.annotateLogs(Effect.logWarning(...message), "pool", pool.fixed.name))

export const warnOnce = (pool: Pool, topic: string, detail: string): void => {
  if (pool.warned.has(topic)) return
  pool.warned.add(topic)
  warn(pool, `${pool.describe()} ${detail}`)
}
