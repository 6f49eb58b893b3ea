import type * as Cause from "effect/Cause"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { InvalidOptionsError } from "../../errors.ts"
import * as check from "../options/check.ts"
import type { Spawn } from "../options/launch.ts"
import type { WorkerInfo } from "../options/workerInfo.ts"
import type { Entry, QueueDefinition } from "../queues/discipline.ts"
import type { Stats } from "./observed.ts"
import { type Policy, policyOf, type RejectionPolicy } from "./policy.ts"

/** A task, as a hook sees it. */
export interface TaskInfo {
  /** The id of its handle. */
  readonly id: number
  readonly work: Entry["work"]
  /** Undefined if no worker had it. */
  readonly worker: WorkerInfo | undefined
}

/**
 * Effects that the pool runs at fixed points, with the services it was built with. A hook that fails
 * goes to `onUncaught` and changes nothing else. As in the JDK, the first two skip a task that its caller runs.
 */
export interface Hooks<R = never> {
  /** Runs before each task, holding its worker. */
  readonly beforeExecute?: ((task: TaskInfo) => Effect.Effect<unknown, unknown, R>) | undefined
  /** Runs after each task, holding its worker, before the caller gets the result. */
  readonly afterExecute?:
    | ((task: TaskInfo, exit: Exit.Exit<unknown, unknown>) => Effect.Effect<unknown, unknown, R>)
    | undefined
  /** Runs once, after the last worker is gone. */
  readonly terminated?: Effect.Effect<unknown, unknown, R> | (() => Effect.Effect<unknown, unknown, R>) | undefined
  /** Gets the failures that no caller awaits. The default logs them. */
  readonly onUncaught?:
    | ((cause: Cause.Cause<unknown>, task: TaskInfo | undefined) => Effect.Effect<unknown, unknown, R>)
    | undefined
}

/** What stays as it is for the life of a pool. Durations are in milliseconds. */
export interface Fixed {
  readonly name: string
  readonly queue: QueueDefinition
  readonly growth: Stats["growth"]
  readonly hooks: Hooks
  readonly shutdownTimeout: number
  readonly maxWait: number
  readonly shed: { readonly target: number; readonly interval: number } | undefined
  readonly delayedAfterShutdown: boolean
  readonly periodicAfterShutdown: boolean
}

/** What `executor.configure` can change. Each is the option of that name. */
export interface Changes<A = never, E = never> {
  /** Lowering it restarts the clocks of the idle workers. */
  readonly coreSize?: number | undefined
  /** Lowering it retires idle workers at once, and busy ones as they finish. */
  readonly maxSize?: number | undefined
  /** Lowering it restarts the clocks of the idle workers. */
  readonly keepAlive?: Duration.Input | undefined
  /** Setting it restarts the clocks of the idle workers. */
  readonly allowCoreTimeout?: boolean | undefined
  /** Lowering it below the tasks now waiting drops none of them. */
  readonly queueCapacity?: number | undefined
  /** Applies to the tasks that find no room from now on. */
  readonly onRejected?: RejectionPolicy<A, E> | undefined
  /** Applies to workers started from now on. */
  readonly spawn?: Spawn | undefined
}

/** The same, checked. It is replaced whole, so a bad value changes nothing. */
export interface Settings {
  readonly coreSize: number
  readonly maxSize: number
  readonly keepAlive: number
  readonly allowCoreTimeout: boolean
  readonly queueCapacity: number
  readonly policy: Policy
  readonly spawn: Spawn | undefined
}

/** Applies the changes and checks the result as a whole. Throws `InvalidOptionsError`. */
export const revise = (current: Settings, changes: Changes<unknown, unknown>, queue: QueueDefinition): Settings => {
  const { keepAlive, onRejected } = changes
  const given = <A>(value: A | undefined, otherwise: A): A => (value === undefined ? otherwise : value)
  const next: Settings = {
    maxSize: check.limit("maxSize", given(changes.maxSize, current.maxSize), 1),
    coreSize: check.integer("coreSize", given(changes.coreSize, current.coreSize), 0),
    keepAlive: keepAlive === undefined ? current.keepAlive : check.millis("keepAlive", keepAlive),
    allowCoreTimeout: check.boolean("allowCoreTimeout", given(changes.allowCoreTimeout, current.allowCoreTimeout)),
    queueCapacity: check.limit("queueCapacity", given(changes.queueCapacity, current.queueCapacity), 0),
    policy: onRejected === undefined ? current.policy : policyOf(onRejected),
    spawn: check.optionalFunction("spawn", given(changes.spawn, current.spawn))
  }
  if (next.coreSize > next.maxSize) {
    throw new InvalidOptionsError({
      field: changes.coreSize === undefined ? "maxSize" : "coreSize",
      message: `coreSize (${next.coreSize}) must not be above maxSize (${next.maxSize}). Set both together`
    })
  }
  if (next.allowCoreTimeout && next.keepAlive === 0) {
    throw check.invalid("keepAlive", 0, "above zero when allowCoreTimeout is set")
  }
  if (queue.kind === "handoff" && next.queueCapacity !== 0) {
    throw check.invalid("queueCapacity", next.queueCapacity, "0 on WorkQueue.handoff, which holds no tasks")
  }
  return next
}
