/**
 * A handle follows one admitted task: the JDK's `Future`.
 */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Option from "effect/Option"
import type * as Task from "./Task.ts"

/** A task that ends with an `A` or an `E`. Every handle settles, exactly once. */
export interface TaskHandle<out A = unknown, out E = unknown> {
  /** Unique within its executor, and rising in order of submission. */
  readonly id: number
  /** What was submitted, to submit it again. A plain Effect takes its services from the new submitter. */
  readonly work: Task.Call<A, E> | Effect.Effect<A, E>
  /** Waits for the result. Interrupting the wait leaves the task alone. */
  readonly join: Effect.Effect<A, E>
  /** Waits for the task's `Exit`. */
  readonly await: Effect.Effect<Exit.Exit<A, E>>
  /** The task's `Exit`, if it has one yet. */
  readonly poll: Effect.Effect<Option.Option<Exit.Exit<A, E>>>
  /** Waits until the task has started. It fails as the task does if that ends without starting. */
  readonly started: Effect.Effect<void, E>
  /**
   * Takes a waiting task out of the queue, or interrupts a running one and waits for its finalizers.
   * The task fails with `Cancelled`. Gives false if it had already ended or was already being stopped.
   */
  readonly cancel: Effect.Effect<boolean>
  /**
   * Cancels the task only if it has not started, and gives whether it did: the JDK's `cancel(false)`. A periodic
   * job starts no further run, and fails with `Cancelled` once a run in progress has finished.
   */
  readonly withdraw: Effect.Effect<boolean>
  /** How long until a delayed task, or a periodic job's next run, is due. It is zero from then on. */
  readonly delay: Effect.Effect<Duration.Duration>
}
