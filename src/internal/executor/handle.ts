import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { constVoid } from "effect/Function"
import * as Option from "effect/Option"
import type { TaskHandle } from "../../TaskHandle.ts"
import type { AnyExit } from "../pool/backend.ts"
import type { Job } from "../pool/job.ts"
import { dueAt } from "../pool/lifecycle.ts"
import type { Pool } from "../pool/pool.ts"
import { cancelledError, withdrawOnRequest, failIfWaiting } from "../pool/settle.ts"
import { awaitStart, awaitExit, cancel, change, join } from "./waiting.ts"

export const delayOf = (pool: Pool, job: Job | undefined): Duration.Duration =>
  Duration.millis(job === undefined ? 0 : Math.max(0, dueAt(job) - pool.timers.now()))

/** Its Effects are made on demand, so a queued task costs no closures. */
export class Handle implements TaskHandle {
  readonly #pool: Pool
  readonly #job: Job

  constructor(pool: Pool, job: Job) {
    this.#pool = pool
    this.#job = job
  }

  /**
   * Cancels the handle's task, as part of a change to another pool, if it has not started. Gives whether it
   * has now ended without starting. A handle that is not ours cannot tell.
   */
  static withdrawFor(other: Pool, handle: TaskHandle): boolean {
    if (!(#job in handle)) return false
    const [pool, job] = [handle.#pool, handle.#job]
    if (job.exit !== undefined) return !job.hasBegun
    // This pool's fibers too must wait until the other's state is whole.
    other.outbox.defer(() => pool.change(constVoid))
    return failIfWaiting(pool, job, cancelledError(pool))
  }

  get id(): number {
    return this.#job.id
  }

  get work(): TaskHandle["work"] {
    return this.#job.work as TaskHandle["work"]
  }

  get join(): Effect.Effect<unknown, unknown> {
    return this.#job.exit ?? join(this.#pool, this.#job)
  }

  get await(): Effect.Effect<AnyExit> {
    return awaitExit(this.#pool, this.#job)
  }

  get poll(): Effect.Effect<Option.Option<AnyExit>> {
    return Effect.sync(() => Option.fromUndefinedOr(this.#job.exit))
  }

  get started(): Effect.Effect<void, unknown> {
    return Effect.flatMap(awaitStart(this.#pool, this.#job), Exit.asVoid)
  }

  get cancel(): Effect.Effect<boolean> {
    return cancel(this.#pool, [this.#job])
  }

  get withdraw(): Effect.Effect<boolean> {
    return change(this.#pool, () => withdrawOnRequest(this.#pool, this.#job, cancelledError(this.#pool)))
  }

  get delay(): Effect.Effect<Duration.Duration> {
    return Effect.sync(() => delayOf(this.#pool, this.#job))
  }

  toJSON(): unknown {
    return { _id: "TaskHandle", id: this.id }
  }
}

export const handleOf = (pool: Pool, job: Job): TaskHandle => (job.handle ??= new Handle(pool, job))
