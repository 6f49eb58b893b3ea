/**
 * The errors that an executor adds to a task's own.
 */
import * as Schema from "effect/Schema"

const cause = Schema.optional(Schema.Defect())

/**
 * The task never started, so submitting it again is safe.
 *
 * | `reason._tag` | Meaning |
 * | --- | --- |
 * | `Saturated` | every worker was busy and the queue was full |
 * | `ShutDown` | the executor was shutting down |
 * | `Discarded` | a policy dropped the task, or a fair queue gave its place away |
 * | `Expired` | it queued for longer than `maxWait`, or was shed |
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
}) {}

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
