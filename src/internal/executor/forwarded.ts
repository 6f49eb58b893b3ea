import type * as Effect from "effect/Effect"
import type { TaskHandle } from "../../TaskHandle.ts"
import type { StreamOutput } from "../pool/backend.ts"
import type { BatchDeadline, SubmitOptions } from "../pool/submission.ts"

/** The option with which one executor tells another's `submit` what the public options cannot. */
export const Forwarded = Symbol.for("effect-executor/Forwarded")

/** As much of another executor as forwarding needs. */
export interface OtherExecutor {
  submit(work: unknown, options: ForwardedOptions): Effect.Effect<TaskHandle, unknown>
}

export interface ForwardedOptions extends SubmitOptions {
  readonly [Forwarded]?: {
    /** The pools that have had the task, so that two which forward to each other stop. */
    readonly by: ReadonlyArray<object>
    /** A streaming task goes on writing to its first reader. */
    readonly output: StreamOutput | undefined
    readonly batchDeadline: BatchDeadline | undefined
    onSubmitted(handle: TaskHandle): void
  }
}
