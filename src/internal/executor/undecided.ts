import * as Fiber from "effect/Fiber"
import { constFalse } from "effect/Function"
import { watchWait } from "../pool/deadlines.ts"
import type { Job, WithFiber } from "../pool/job.ts"
import type { Pool } from "../pool/pool.ts"
import { acknowledge, clearDeadline, settleUnstarted, releaseKey } from "../pool/settle.ts"

type AnyFiber = Fiber.Fiber<unknown, unknown>

/** An outcome that takes time, and has the job to itself meanwhile: the task in its caller, a fallback, or a forwarding. */
export interface OutcomeUnderWay {
  readonly fiber: AnyFiber
  /** Keeps the task from starting, if that is still possible. */
  withdraw(): boolean
}

/** Holds a job from its refusal until its policy has placed or settled it. An outcome that fails leaves it here. */
export class Undecided implements WithFiber {
  readonly _tag = "Undecided"
  /** The fiber that runs the policy, if it is not the submitter's own and so may be interrupted at will. */
  policyFiber: AnyFiber | undefined = undefined
  underWay: OutcomeUnderWay | undefined = undefined
  /** Whether something other than the policy has settled the job: a deadline, a cancellation or shutdown. */
  wasWithdrawn = false
  /** The policy has asked for an outcome that would run the task. */
  hasTried = false
  isPolicyOver = false
  private readonly pool: Pool
  private readonly job: Job

  constructor(pool: Pool, job: Job) {
    this.pool = pool
    this.job = job
    job.become(this, pool.withFibers)
    watchWait(pool, job)
  }

  get holdsJob(): boolean {
    return this.job.state === this
  }

  get isInCaller(): boolean {
    return this.underWay !== undefined && !this.job.wasDelayed
  }

  /** Whether an outcome is still at work, which in a policy that has ended means that it was forked. */
  get isBusy(): boolean {
    return this.underWay !== undefined || this.pool.waitingRoom.has(this.job)
  }

  withdraw(): boolean {
    const { job } = this
    if (this.underWay?.withdraw() === false) return false
    this.wasWithdrawn = true
    this.pool.waitingRoom.leave(job)
    // Its submitter is still there, and gets the failure itself.
    if (!job.wasDelayed && !this.isPolicyOver) acknowledge(job)
    this.interrupt(this.policyFiber)
    return true
  }

  stop(): void {
    this.interrupt(this.underWay?.fiber)
  }

  /** The current fiber begins an outcome. The job's key must be free. */
  begin(withdraw: OutcomeUnderWay["withdraw"] = constFalse): void {
    const { job, pool } = this
    this.underWay = { fiber: Fiber.getCurrent()!, withdraw }
    pool.keys.take(job)
    pool.waitingRoom.leave(job)
    clearDeadline(pool, job)
  }

  /** Ends the outcome that is under way, in one change. `decide` may place or settle the job; if it does not, the job is as it was before `begin`. */
  end(decide: () => void): void {
    const { job, pool } = this
    pool.change(() => {
      this.underWay = undefined
      if (this.holdsJob) decide()
      if (this.holdsJob && job.stop !== undefined) settleUnstarted(pool, job, job.stop)
      if (!this.holdsJob) return
      releaseKey(pool, job)
      clearDeadline(pool, job)
      watchWait(pool, job)
      pool.outbox.wake(job)
      this.dropIfAbandoned()
    })
  }

  /** Drops a job that its policy has left behind. If it tried to have it run, that is a loss to report. */
  dropIfAbandoned(): void {
    if (this.isPolicyOver && this.holdsJob && !this.isBusy) discard(this.pool, this.job, !this.hasTried)
  }

  private interrupt(fiber: AnyFiber | undefined): void {
    if (fiber !== undefined) this.pool.outbox.defer(() => fiber.interruptUnsafe())
  }
}

/** Drops a job that has not started. One that a policy chose to drop is no failure to report, but after shutdown it is. */
export const discard = (pool: Pool, job: Job, wasChosen = true): void => {
  const isOpen = pool.runState.isOpenTo(job)
  if (wasChosen && isOpen && !job.wasDelayed) acknowledge(job)
  pool.waitingRoom.leave(job)
  settleUnstarted(pool, job, pool.rejectedError(isOpen ? "Discarded" : "ShutDown"))
}
