/**
 * The outcomes that take a job away from the workers: to its caller, to a fallback or to another executor.
 * Each is called with interruption masked, on a job that is undecided and whose key is free.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Queue from "effect/Queue"
import type { TaskHandle } from "../../TaskHandle.ts"
import type { AnyExit } from "../pool/backend.ts"
import { maxWaitOf, watchRun } from "../pool/deadlines.ts"
import type { Job } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { acknowledge, cancelledError, finalExit, markBegun, outcomeOf, settle, stop } from "../pool/settle.ts"
import { CurrentWorker } from "../task/task.ts"
import { followHandle } from "./follow.ts"
import { Forwarded, type ForwardedOptions, type OtherExecutor } from "./forwarded.ts"
import { Handle } from "./handle.ts"
import type { Undecided } from "./undecided.ts"

export type Restore = <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>

export type Diversion = (
  pool: Pool,
  job: Job,
  undecided: Undecided,
  restore: Restore
) => Effect.Effect<unknown, unknown>

const wasInterrupted = (exit: AnyExit): exit is Exit.Failure<unknown, unknown> =>
  Exit.isFailure(exit) && Cause.hasInterruptsOnly(exit.cause)

/** `policyFiber` tells the policy's own interruption of the task, as by `Effect.timeout`, from the submitter's. */
export const runInCaller =
  (policyFiber: Fiber.Fiber<unknown, unknown>): Diversion =>
  (pool, job, undecided, restore) => {
    const isInPolicyFiber = Fiber.getCurrent() === policyFiber
    undecided.begin()
    pool.monitor.diverted(job)
    pool.monitor.started(job, 0)
    markBegun(pool, job)
    watchRun(pool, job)
    const task = Effect.setContext(pool.backend.runInCaller(job), Context.add(job.context, CurrentWorker, undefined))
    return Effect.map(Effect.exit(restore(task)), (ending) => {
      undecided.end(() => {
        if (wasInterrupted(ending) && job.stop === undefined) {
          acknowledge(job)
          if (!isInPolicyFiber) job.stop = cancelledError(pool)
        }
        const exit = finalExit(pool, job, ending)
        pool.monitor.finished(job, undefined, outcomeOf(pool, exit), undefined)
        settle(pool, job, exit)
      })
    })
  }

/** The task has not started if the fallback is interrupted, so the policy can still pick another outcome. */
export const runFallback =
  (effect: Effect.Effect<unknown, unknown>): Diversion =>
  (pool, job, undecided, restore) => {
    undecided.begin()
    watchRun(pool, job)
    return Effect.flatMap(Effect.exit(restore(effect)), (ending) => {
      const isGivenUp = wasInterrupted(ending) && job.stop === undefined
      undecided.end(() => {
        if (isGivenUp) return
        const exit = finalExit(pool, job, ending)
        if (Exit.isSuccess(exit) && job.output !== undefined) Queue.offerUnsafe(job.output.queue, exit.value)
        pool.monitor.diverted(job)
        markBegun(pool, job)
        settle(pool, job, exit)
      })
      return isGivenUp ? ending : Effect.void
    })
  }

export const forwardTo =
  (target: OtherExecutor): Diversion =>
  (pool, job, undecided, restore) => {
    // Known before `submit` returns, which an interruption could keep it from doing.
    let handle: TaskHandle | undefined
    const { batchDeadline, front, group, key, priority, timeout } = job.options
    const waitLeft = job.queuedAt + maxWaitOf(pool, job) - pool.timers.now()
    const options: ForwardedOptions = {
      ...{ front, group, key, priority, timeout },
      maxWait: waitLeft === Infinity ? job.options.maxWait : Math.max(waitLeft, 0),
      [Forwarded]: {
        by: [...job.options.forwardedBy, pool],
        output: job.output,
        batchDeadline: pool.timers.isLive ? batchDeadline : undefined,
        onSubmitted: (submitted) => (handle = submitted)
      }
    }
    const withdraw = (): boolean => handle !== undefined && Handle.withdrawFor(pool, handle)
    undecided.begin(withdraw)
    const submitted = Effect.setContext(target.submit(job.work, options), job.context)
    return Effect.flatMap(Effect.exit(restore(submitted)), (exit) => {
      // A task that may have started there must not be given another outcome here.
      const followed = Exit.isSuccess(exit) ? exit.value : withdraw() ? undefined : handle
      undecided.end(() => {
        if (followed === undefined) return
        followHandle(pool, job, followed, false)
        if (job.stop !== undefined) stop(pool, job)
      })
      return exit
    })
  }
