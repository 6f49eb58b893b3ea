/**
 * The errors that an executor adds to a task's own. The package's index exports them too.
 */
import * as Schema from "effect/Schema"

const cause = Schema.optional(Schema.Defect())

/**
 * Gives an error's reason the error's message. That is no field of the Schema and is not enumerable,
 * so the reason is encoded, stored and compared as it was given.
 */
const explain = (error: { reason: object; readonly message: string }): void => {
  error.reason = Object.defineProperty({ ...error.reason }, "message", { value: error.message })
}

/**
 * The task never started, so submitting it again is safe.
 *
 * | `reason._tag` | Meaning |
 * | --- | --- |
 * | `Saturated` | every worker was busy and the queue was full |
 * | `ShutDown` | the executor was shutting down |
 * | `Discarded` | a policy dropped the task, or a fair queue gave its place away |
 * | `Expired` | it queued for longer than `maxWait`, or was shed |
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Executor } from "effect-executor"
 *
 * const status = Effect.flatMap(Executor.make(), (pool) => pool.run(Effect.succeed(200))).pipe(
 *   Effect.catchReason("RejectedError", "Saturated", () => Effect.succeed(503))
 * )
 * ```
 */
export class RejectedError extends Schema.TaggedError<RejectedError>()("RejectedError", {
  pool: Schema.String,
  message: Schema.String,
  reason: Schema.Union([
    Schema.TaggedStruct("Saturated", {}),
    Schema.TaggedStruct("ShutDown", {}),
    Schema.TaggedStruct("Discarded", {}),
    Schema.TaggedStruct("Expired", {})
  ])
}) {
  /** The reason also has the error's `message`, for when it is unwrapped or caught alone. */
  declare readonly reason: typeof RejectedError.fields.reason.Type & { readonly message?: string }

  constructor(props: (typeof RejectedError)["~type.make.in"], options?: Schema.MakeOptions) {
    super(props, options)
    explain(this)
  }
}

/**
 * The executor could not see the task through, and it may have partly run.
 *
 * | `reason._tag` | Meaning |
 * | --- | --- |
 * | `Cancelled` | its handle was cancelled, or `shutdownNow` interrupted it |
 * | `TimedOut` | it ran for longer than `timeout` |
 * | `WorkerDied` | its worker ended, with an exit `code`, a `signal` or a `cause` |
 * | `WorkerStartFailed` | no worker could be started from `module`, because of `cause` |
 * | `Codec` | a value could not cross to or from the worker; `direction` says which |
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Executor } from "effect-executor"
 *
 * const slow = Effect.flatMap(Executor.make(), (pool) => pool.run(Effect.never, { timeout: "1 second" })).pipe(
 *   Effect.catchReason("ExecutionError", "TimedOut", (reason) => Effect.logWarning(reason.message))
 * )
 * ```
 *
 * @remarks
 * The pool never runs a task again by itself. Retry after `WorkerDied` only if the task is safe to repeat.
 */
export class ExecutionError extends Schema.TaggedError<ExecutionError>()("ExecutionError", {
  pool: Schema.String,
  message: Schema.String,
  reason: Schema.Union([
    Schema.TaggedStruct("Cancelled", {}),
    Schema.TaggedStruct("TimedOut", {}),
    Schema.TaggedStruct("WorkerDied", {
      code: Schema.optional(Schema.Number),
      signal: Schema.optional(Schema.String),
      cause
    }),
    Schema.TaggedStruct("WorkerStartFailed", { module: Schema.optional(Schema.String), cause }),
    Schema.TaggedStruct("Codec", { direction: Schema.Literals(["payload", "result", "error"]), cause })
  ])
}) {
  /** The reason also has the error's `message`, for when it is unwrapped or caught alone. */
  declare readonly reason: typeof ExecutionError.fields.reason.Type & { readonly message?: string }

  constructor(props: (typeof ExecutionError)["~type.make.in"], options?: Schema.MakeOptions) {
    super(props, options)
    explain(this)
  }

  /** The reason's cause, where loggers and `Cause.pretty` look for it. */
  override get cause(): unknown {
    return "cause" in this.reason ? this.reason.cause : undefined
  }
}

/**
 * An option has a value that is not allowed. `field` names it, and `message` says what is allowed.
 */
export class InvalidOptionsError extends Schema.TaggedError<InvalidOptionsError>()("InvalidOptionsError", {
  field: Schema.String,
  message: Schema.String
}) {}
