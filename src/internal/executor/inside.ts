/**
 * What `BullMQ` needs of an executor beyond its public operations.
 */
import type { ExecutionError } from "../../errors.ts"
import type { Backend } from "../pool/backend.ts"

export const InsideKey = Symbol.for("effect-executor/Inside")

export interface Inside {
  readonly backend: Backend
  /** Whether any worker has booted and is alive, and why the last one that failed to start did. */
  starts(): { readonly hasReady: boolean; readonly lastFailure: ExecutionError | undefined }
}

/** Undefined for an executor that the application has made by hand, as a test's stand-in. */
export const insideOf = (executor: object): Inside | undefined => Reflect.get(executor, InsideKey)
