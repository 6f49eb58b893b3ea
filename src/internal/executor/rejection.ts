/**
 * The fourth case of admission: a job that found no room, and the outcomes that a policy picks from.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Queue from "effect/Queue"
import { RejectedError } from "../../errors.ts"
import type { TaskHandle } from "../../TaskHandle.ts"
import * as check from "../check.ts"
import type { Operations, Outcome, Rejection, StreamWork, SubmitOptions } from "../model.ts"
import type { Stats } from "../observed.ts"
import { admit, block, enqueue, isOpenTo, mayStart } from "../pool/admission.ts"
import { outcomeOf, timedOut } from "../pool/dispatch.ts"
import { Flag, type Job } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { acknowledge, markBegun, refuse, settle } from "../pool/settle.ts"
import { turnAway, withdraw } from "../pool/withdraw.ts"
import { CurrentWorker } from "../task.ts"
import { drainInto } from "../fibers/output.ts"
import { follow } from "./follow.ts"
import { Handle } from "./handle.ts"
import { cancel, change, waitUntil } from "./waiting.ts"

/** A pool, with the executor that its policies are shown. */
export interface Front {
  readonly pool: Pool
  readonly executor: Operations
}

// An outcome's effect is on the job; its value only carries types.
const decided = Effect.succeed({} as Outcome)

/** The pools that have forwarded this work, so that two which forward to each other stop. */
const Forwarders = Context.Reference<{ readonly work: unknown; readonly pools: ReadonlyArray<Pool> }>(
  "effect-executor/Forwarders",
  { defaultValue: () => ({ work: undefined, pools: [] }) }
)

class Refusal implements Rejection {
  readonly reason: RejectedError["reason"]
  readonly executor: Operations
  readonly #pool: Pool
  readonly #job: Job

  constructor({ executor, pool }: Front, job: Job) {
    this.reason = { _tag: isOpenTo(pool, job) ? "Saturated" : "ShutDown" }
    this.executor = executor
    this.#pool = pool
    this.#job = job
  }

  get work(): TaskHandle["work"] {
    return this.#job.work as TaskHandle["work"]
  }

  get stats(): Stats {
    return this.#pool.stats()
  }

  get abort(): Effect.Effect<never, RejectedError> {
    return Effect.suspend(() =>
      Effect.fail(this.#pool.rejectedError(isOpenTo(this.#pool, this.#job) ? "Saturated" : "ShutDown"))
    )
  }

  get retry(): Effect.Effect<boolean, RejectedError> {
    return Effect.map(
      this.#outcome(() => decided),
      () => this.#job.state !== "new"
    )
  }

  get discard(): Effect.Effect<Outcome> {
    return Effect.andThen(
      change(this.#pool, () => this.#job.state === "new" && drop(this.#pool, this.#job)),
      decided
    )
  }

  get discardOldest(): Effect.Effect<Outcome, RejectedError> {
    return this.#outcome((pool, job) => {
      const victim = evict(pool, job)
      if (victim !== undefined) drop(pool, victim)
      if (victim === undefined || !enqueue(pool, job, pool.timers.now())) drop(pool, job)
      return decided
    })
  }

  get callerRuns(): Effect.Effect<Outcome, RejectedError> {
    return this.#outcome((pool, job, restore) => {
      if (job.has(Flag.Due) || !mayStart(pool, job)) return restore(this.wait())
      pool.backlog.holdKey(job)
      const { timeout } = job.options
      const task = Effect.setContext(pool.backend.runInCaller(job), Context.add(job.context, CurrentWorker, undefined))
      const limited =
        timeout === Infinity
          ? task
          : Effect.timeoutOrElse(task, { duration: timeout, orElse: () => Effect.fail(timedOut(pool, timeout)) })
      return inCaller(pool, job, restore(limited), true)
    })
  }

  fallback<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Outcome<A, E>, RejectedError, R> {
    return this.#outcome((pool, job, restore) => {
      const { output } = job
      const body = output === undefined ? effect : Effect.tap(effect, (value) => Queue.offer(output.queue, value))
      return inCaller(pool, job, restore(body as Effect.Effect<unknown, unknown>), false)
    })
  }

  wait(options?: { readonly timeout?: Duration.Input | undefined }): Effect.Effect<Outcome, RejectedError> {
    return this.#outcome((pool, job, restore) => {
      const timeout = check.millis("onRejected.timeout", options?.timeout ?? Infinity)
      const giveUp = (): unknown =>
        job.state === "blocked" &&
        turnAway(
          pool,
          job,
          pool.rejectedError(
            "Saturated",
            `had no room within ${timeout} ms. Try again later, or raise maxSize or the queue's capacity`
          )
        )
      const timer = timeout === Infinity ? undefined : pool.timers.add(pool.timers.now() + timeout, giveUp)
      block(pool, job)
      return restore(waitUntil(pool, job, () => job.state !== "blocked")).pipe(
        Effect.ensuring(Effect.sync(() => pool.timers.remove(timer))),
        Effect.flatMap(() => (job.has(Flag.Blocked) ? (job.exit as Exit.Exit<never, RejectedError>) : decided))
      )
    })
  }

  grow(options: { readonly limit: number }): Effect.Effect<Outcome, RejectedError> {
    return this.#outcome((pool, job) => {
      // After `maxSize` was lowered there may be more workers than it allows.
      const maxSize = Math.max(pool.settings.maxSize, pool.workers.size) + 1
      if (maxSize > check.limit("onRejected.limit", options.limit, 1) || !mayStart(pool, job)) return this.abort
      pool.settings = { ...pool.settings, maxSize }
      return admit(pool, job) ? decided : this.abort
    })
  }

  forward<A, E, Names extends string>(
    executor: Operations<A, E, Names>
  ): Effect.Effect<Outcome<A, E>, E | RejectedError> {
    return this.#outcome((pool, job, restore) => {
      const seen = Context.get(job.context, Forwarders)
      const pools = seen.work === job.work ? seen.pools : []
      if (pools.includes(pool)) return this.abort
      const context = Context.add(job.context, Forwarders, { work: job.work, pools: [...pools, pool] })
      const target = executor as unknown as Operations
      const { front, group, key, maxWait, priority, timeout } = job.options
      const options: SubmitOptions = { front, group, key, maxWait, priority, timeout }
      if (job.output !== undefined) {
        const drained = drainInto(job.output)(target.stream(job.work as StreamWork, options))
        return inCaller(pool, job, restore(Effect.setContext(drained, context)), false)
      }
      const submitted = Effect.setContext(target.submit(this.work, options), context)
      return Effect.flatMap(restore(submitted), (handle) => Effect.andThen(adopt(pool, job, handle), decided))
    })
  }

  /**
   * The policy may have yielded since the job was refused, so each outcome looks again: the pool may
   * have shut down, or have room. `decide` and its commit run as one step, with interruption masked.
   */
  #outcome(
    decide: (
      pool: Pool,
      job: Job,
      restore: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
    ) => Effect.Effect<Outcome, RejectedError>
  ): Effect.Effect<Outcome, RejectedError> {
    const pool = this.#pool
    const job = this.#job
    return Effect.uninterruptibleMask((restore) => {
      if (job.state !== "new") return decided
      if (!isOpenTo(pool, job)) return this.abort
      const rest = admit(pool, job) ? decided : decide(pool, job, restore)
      pool.commit()
      return rest
    })
  }
}

/** Drops a job as its policy asked, which is no failure to report. After shutdown it is one. */
const drop = (pool: Pool, job: Job): void => {
  const isOpen = isOpenTo(pool, job)
  if (isOpen && !job.has(Flag.Due)) acknowledge(job)
  refuse(pool, job, pool.rejectedError(isOpen ? "Discarded" : "ShutDown"))
}

/** Withdraws the job that `discardOldest` drops for the newcomer, if there is one. */
const evict = (pool: Pool, newcomer: Job): Job | undefined => {
  const chosen = pool.backlog.discipline.victim?.(newcomer) as Job | undefined
  if (chosen === newcomer) return undefined
  // An offer that its worker has just claimed is passed over.
  for (const job of chosen === undefined ? pool.backlog.arrivals : [chosen]) if (withdraw(pool, job)) return job
  return undefined
}

/** Settles the job with what `effect` does in the submitter's fiber. `isTask` is false for a substitute. */
const inCaller = (
  pool: Pool,
  job: Job,
  effect: Effect.Effect<unknown, unknown>,
  isTask: boolean
): Effect.Effect<Outcome> => {
  job.state = "inCaller"
  job.flags |= Flag.Begun
  pool.monitor.rejected(job, "Saturated")
  if (isTask) pool.monitor.started(job, 0)
  return Effect.flatMap(Effect.exit(effect), (exit) => {
    if (isTask) pool.monitor.finished(job, outcomeOf(pool, exit), undefined)
    if (Exit.isFailure(exit) && Cause.hasInterruptsOnly(exit.cause)) acknowledge(job)
    settle(pool, job, exit)
    pool.commit()
    return decided
  })
}

/** Lets the job follow a handle of another submission. */
const adopt = (pool: Pool, job: Job, handle: TaskHandle): Effect.Effect<unknown> =>
  Effect.suspend(() => {
    if (job.state !== "new") return handle.cancel
    pool.monitor.rejected(job, "Saturated")
    const begin = change(pool, () => markBegun(pool, job))
    const outcome = Effect.interruptible(handle.started.pipe(Effect.andThen(begin), Effect.andThen(handle.join)))
    follow(
      pool,
      job,
      job.context,
      Effect.onInterrupt(outcome, () => handle.cancel)
    )
    pool.commit()
    return Effect.void
  })

/**
 * Runs the policy of a job that `admit` has refused. It succeeds once the job is placed or settled. If
 * it fails or is interrupted, the job is settled first.
 */
export const applyPolicy = (front: Front, job: Job): Effect.Effect<void, unknown> => {
  const { pool } = front
  const policy = job.options.policy ?? pool.settings.policy
  const rejection = new Refusal(front, job)
  const decision = Effect.suspend(() => policy.decide(rejection)) as Effect.Effect<unknown, unknown>
  return Effect.uninterruptibleMask((restore) =>
    Effect.matchCauseEffect(
      restore(
        policy.isCustom
          ? Effect.updateContext(decision, (own: Context.Context<never>) => Context.merge(pool.context, own))
          : decision
      ),
      {
        onSuccess: (value) =>
          Effect.asVoid(
            job.state !== "new" ? Effect.void : value instanceof Handle ? adopt(pool, job, value) : rejection.discard
          ),
        onFailure(cause) {
          if (job.state !== "new" || Cause.hasInterruptsOnly(cause))
            return Effect.andThen(cancel(pool, [job]), Effect.failCause(cause))
          // A submitter gets the failure itself. A delayed job has none.
          if (!job.has(Flag.Due)) acknowledge(job)
          const error = Cause.squash(cause)
          pool.monitor.rejected(job, (error instanceof RejectedError ? error : rejection).reason._tag)
          settle(pool, job, Exit.failCause(cause))
          pool.commit()
          return Effect.failCause(cause)
        }
      }
    )
  )
}
