/**
 * What a policy is shown of a job that found no room, and the outcomes that it picks from.
 *
 * Outcomes compose because one that fails, or is interrupted, leaves the job undecided. The policy may have
 * yielded since the job was refused, so each looks again and decides within one change.
 */
import * as Cause from "effect/Cause"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { constFalse } from "effect/Function"
import { RejectedError } from "../../errors.ts"
import type { TaskHandle } from "../../TaskHandle.ts"
import * as check from "../options/check.ts"
import { admit, enqueue, mayStart } from "../pool/admission.ts"
import { isPastBatchDeadline, maxWaitOf, overdueError } from "../pool/deadlines.ts"
import { warnOnce } from "../pool/hooks.ts"
import type { Job } from "../pool/job.ts"
import type { Stats } from "../pool/observed.ts"
import type { Outcomes } from "../pool/policy.ts"
import type { Pool } from "../pool/pool.ts"
import { failIfWaiting, withdraw } from "../pool/settle.ts"
import type { Timer } from "../pool/timers.ts"
import { type Diversion, forwardTo, type Restore, runFallback, runInCaller } from "./diversions.ts"
import type { OtherExecutor } from "./forwarded.ts"
import { discard, type Undecided } from "./undecided.ts"
import { change, waitUntil } from "./waiting.ts"

type Decision = Effect.Effect<object, RejectedError>

// An outcome's effect is on the job. Its value is there only for the public types.
const decided: Effect.Effect<object> = Effect.succeed({})

/** `RejectionPolicy.ts` has its public type. */
export class RejectionImpl implements Outcomes {
  readonly executor: object | undefined
  readonly #pool: Pool
  readonly #job: Job
  readonly #undecided: Undecided
  readonly #policyFiber = Fiber.getCurrent()!
  readonly #reasonTag: RejectedError["reason"]["_tag"]
  #reason: RejectedError["reason"] | undefined = undefined
  #fallbackOutcome: object | undefined = undefined

  constructor(pool: Pool, job: Job, undecided: Undecided) {
    this.#reasonTag = pool.rejectionReason(job)
    this.executor = pool.executor
    this.#pool = pool
    this.#job = job
    this.#undecided = undecided
  }

  get reason(): RejectedError["reason"] {
    return (this.#reason ??= this.#pool.rejectedError(this.#reasonTag).reason)
  }

  get work(): TaskHandle["work"] {
    return this.#job.work as TaskHandle["work"]
  }

  get stats(): Stats {
    return this.#pool.stats()
  }

  get abort(): Effect.Effect<never, RejectedError> {
    const pool = this.#pool
    return Effect.suspend(() => Effect.fail(pool.rejectedError(pool.rejectionReason(this.#job))))
  }

  get retry(): Effect.Effect<boolean, RejectedError> {
    return Effect.map(
      this.#unlessAdmitted(() => decided),
      () => !this.#undecided.holdsJob
    )
  }

  get discard(): Effect.Effect<object> {
    const dropped = this.#ifUndecided(() => {
      discard(this.#pool, this.#job)
      return decided
    })
    return Effect.catch(dropped, () => decided)
  }

  get discardOldest(): Decision {
    return this.#unlessAdmitted(() => {
      const [pool, job] = [this.#pool, this.#job]
      const victim = evict(pool, job)
      if (victim !== undefined) discard(pool, victim)
      if (victim === undefined || !enqueue(pool, job, pool.timers.now())) discard(pool, job)
      return decided
    })
  }

  grow(options: { readonly limit: number }): Decision {
    return this.#unlessAdmitted(() => {
      const [pool, job] = [this.#pool, this.#job]
      // After `maxSize` was lowered there may be more workers than it allows.
      const maxSize = Math.max(pool.settings.maxSize, pool.workers.size) + 1
      if (maxSize > check.limit("onRejected.limit", options.limit, 1) || !mayStart(pool, job)) return this.abort
      pool.reconfigure({ ...pool.settings, maxSize })
      return admit(pool, job) ? decided : this.abort
    })
  }

  wait(options?: { readonly timeout?: Duration.Input | undefined }): Decision {
    return Effect.suspend(() =>
      this.#waitForRoomOr(constFalse, () => decided, check.millis("onRejected.timeout", options?.timeout ?? Infinity))
    )
  }

  get callerRuns(): Decision {
    const job = this.#job
    return this.#waitForRoomOr(() => !job.wasDelayed && mayStart(this.#pool, job), runInCaller(this.#policyFiber))
  }

  fallback(effect: Effect.Effect<unknown, unknown>): Decision {
    return Effect.map(this.#waitForRoomOr(this.#isKeyFree, runFallback(effect)), () => (this.#fallbackOutcome ??= {}))
  }

  forward(target: OtherExecutor): Decision {
    const [pool, job] = [this.#pool, this.#job]
    const decision = job.options.forwardedBy.includes(pool)
      ? this.#unlessAdmitted(() => this.abort)
      : this.#waitForRoomOr(this.#isKeyFree, forwardTo(target))
    return Effect.catchIf(
      decision,
      // The other pool may be the first to notice that the task's time is up, and fails with the task's own outcome.
      () => this.#undecided.wasWithdrawn || isPastBatchDeadline(pool, job),
      (error) => this.#unlessAdmitted(() => Effect.fail(error))
    )
  }

  /** The compiler cannot always see a fallback whose outcome the policy does not return. */
  warnIfOutcomeIsDropped(returned: unknown): void {
    if (this.#fallbackOutcome === undefined || returned === this.#fallbackOutcome) return
    warnOnce(
      this.#pool,
      "dropped outcome",
      "has a policy that does not return what rejection.fallback gave it, so its callers may get a result or " +
        "error that their types lack. Return that outcome from the policy"
    )
  }

  readonly #isKeyFree = (): boolean => !this.#pool.keys.isBusy(this.#job)

  /** Runs `decide` as one change, with interruption masked. It waits its turn behind an outcome that has the job. */
  #ifUndecided(decide: (restore: Restore) => Decision): Decision {
    const [pool, job, undecided] = [this.#pool, this.#job, this.#undecided]
    return Effect.uninterruptibleMask((restore) => {
      const { underWay } = undecided
      if (undecided.wasWithdrawn) return tooLate(pool, job)
      if (!undecided.holdsJob || underWay?.fiber === Fiber.getCurrent()) return decided
      if (underWay !== undefined) {
        const itsEnd = waitUntil(pool, job, () => undecided.underWay !== underWay || !undecided.holdsJob)
        return restore(Effect.andThen(itsEnd, this.#ifUndecided(decide)))
      }
      return pool.change(() => {
        const rest = decide(restore)
        if (!undecided.holdsJob) pool.waitingRoom.leave(job)
        return rest
      })
    })
  }

  /** The pool may have shut down, or have room, and the job may have run out of time. */
  #unlessAdmitted(decide: (restore: Restore) => Decision): Decision {
    const [pool, job] = [this.#pool, this.#job]
    return this.#ifUndecided((restore) => {
      this.#undecided.hasTried = true
      if (!pool.runState.isOpenTo(job)) return this.abort
      if (!isLate(pool, job)) return admit(pool, job) ? decided : decide(restore)
      failIfWaiting(pool, job, overdueError(pool, job))
      return tooLate(pool, job)
    })
  }

  /** Diverts the job once `isItsTurn`. Until then it waits for room, and takes that if it comes first. */
  #waitForRoomOr(isItsTurn: () => boolean, divert: Diversion, timeout = Infinity): Decision {
    const [pool, job, undecided] = [this.#pool, this.#job, this.#undecided]
    return Effect.suspend(() => {
      let timer: Timer | undefined
      let isTimeUp = false
      const onTimeUp = (): void => {
        isTimeUp = true
        pool.outbox.wake(job)
      }
      const tryNow: Decision = this.#unlessAdmitted((restore) => {
        if (isItsTurn()) return Effect.andThen(divert(pool, job, undecided, restore), decided) as Decision
        if (isTimeUp) return Effect.fail(noRoomWithin(pool, timeout))
        if (timeout !== Infinity) timer ??= pool.timers.after(timeout, onTimeUp)
        pool.waitingRoom.enter(job)
        const news = waitUntil(pool, job, () => !pool.waitingRoom.has(job) || isTimeUp || isItsTurn())
        return restore(Effect.andThen(news, tryNow))
      })
      return Effect.onExit(tryNow, () =>
        change(pool, () => {
          pool.timers.remove(timer)
          pool.waitingRoom.leave(job)
          undecided.dropIfAbandoned()
        })
      )
    })
  }
}

/** A `maxWait` of zero leaves the policy this one turn in which to act. */
const isLate = (pool: Pool, job: Job): boolean => {
  const maxWait = maxWaitOf(pool, job)
  return (maxWait > 0 && pool.timers.now() >= job.queuedAt + maxWait) || isPastBatchDeadline(pool, job)
}

/** What an outcome fails with once the job has ended without it. The submitter gets the job's own error. */
const tooLate = (pool: Pool, job: Job): Decision => {
  const error = job.exit?._tag === "Failure" && Cause.squash(job.exit.cause)
  if (error instanceof RejectedError) return Effect.fail(error)
  return Effect.fail(
    isPastBatchDeadline(pool, job)
      ? pool.rejectedError("Expired", "could not start the task within the timeout of its batch")
      : pool.rejectedError("Discarded", "no longer has the task, which was stopped while its policy ran")
  )
}

const noRoomWithin = (pool: Pool, timeout: number): RejectedError =>
  pool.rejectedError(
    "Saturated",
    `had no room within ${timeout} ms. Try again later, or raise maxSize or the queue's capacity`
  )

/** Withdraws the job that `discardOldest` drops for the newcomer, if there is one. */
const evict = (pool: Pool, newcomer: Job): Job | undefined => {
  // An offer that its worker has just claimed is passed over.
  for (const job of pool.backlog.victims(newcomer)) if (withdraw(pool, job)) return job
  return undefined
}
