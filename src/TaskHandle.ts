/**
 * A handle follows one admitted task: the JDK's `Future`.
 */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Option from "effect/Option"
import type * as Task from "./Task.ts"

/**
 * A task that ends with an `A` or an `E`, as `executor.submit` gives it. Every handle settles, exactly once. `Work` is
 * the type of what was submitted, where `A` and `E` do not say it all.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Executor } from "effect-executor"
 *
 * const program = Effect.gen(function* () {
 *   const executor = yield* Executor.make()
 *   const handle = yield* executor.submit(Effect.sleep("1 minute"))
 *   yield* handle.started
 *   yield* handle.cancel
 *   return yield* handle.await
 * })
 * ```
 */
export interface TaskHandle<out A = unknown, out E = unknown, out Work = unknown> {
  /** Unique within its executor, and rising in order of submission. Events and hooks name the task by it. */
  readonly id: number
  /**
   * What was submitted. Use it to submit the task again, say after `drainQueue` or `shutdownNow`.
   *
   * @remarks
   * A plain Effect takes its services from the new submitter. A handle from `submit` shows them in its type. One from
   * `queued`, `drainQueue` or `shutdownNow`, or one that is annotated `TaskHandle<A, E>`, cannot: provide them again.
   */
  readonly work: Work extends object ? Work : Task.Call<A, E> | Effect.Effect<A, E>
  /** Waits for the result, and fails as the task does. Unlike with `run`, interrupting the wait leaves the task alone. */
  readonly join: Effect.Effect<A, E>
  /** Waits for the task's `Exit`. Use it in place of `join` to look at a failure without failing. */
  readonly await: Effect.Effect<Exit.Exit<A, E>>
  /** The task's `Exit`, if it has one yet. Use it to look without waiting. */
  readonly poll: Effect.Effect<Option.Option<Exit.Exit<A, E>>>
  /** Waits until the task has started, which a test can use in place of a sleep. It fails as the task does if that ends without starting. */
  readonly started: Effect.Effect<void, E>
  /**
   * Takes a waiting task out of the queue, or interrupts a running one and waits for its finalizers.
   * The task fails with `Cancelled`. Gives false if it had already ended or was already being stopped.
   */
  readonly cancel: Effect.Effect<boolean>
  /**
   * Cancels the task only if it has not started, and gives whether it did: the JDK's `cancel(false)`. A task
   * whose buffers have been transferred counts as started. A periodic job starts no further run, and fails with
   * `Cancelled` once a run in progress has finished.
   */
  readonly withdraw: Effect.Effect<boolean>
  /** How long until a delayed task, or a periodic job's next run, is due. It is zero from then on. */
  readonly delay: Effect.Effect<Duration.Duration>
}
