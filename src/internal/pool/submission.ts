/**
 * The options of one submission, as they are given and once they are checked.
 */
import type * as Duration from "effect/Duration"
import * as Predicate from "effect/Predicate"
import * as check from "../options/check.ts"
import type { WorkerInfo } from "../options/workerInfo.ts"
import type { StreamOutput } from "./backend.ts"
import { type Policy, policyOf, type RejectionPolicy } from "./policy.ts"

/**
 * The options of one submission. One given as `undefined` is left out, and a bad or misspelt one is a defect that names it.
 *
 * @remarks
 * A deadline is judged by what happened, not by when this thread noticed. If it was too busy to read a result that came
 * in time, the result stands, and no worker starts a task after its `maxWait` or after the `timeout` of its `invokeAll`.
 * A task's `timeout` counts from when this thread hears that it has started, so a busy spell then gives it that much longer.
 */
export interface SubmitOptions<A = never, E = never, R = never> {
  /** Higher runs sooner, on `WorkQueue.priority` and on BullMQ, which rounds it and caps it near ±1,000,000. The default is 0. */
  readonly priority?: number | undefined
  /** Joins a `WorkQueue.deque` at the front. */
  readonly front?: boolean | undefined
  /** Waits this long, outside the queue and its bound, and is then admitted. A refusal then goes to its handle, or to `onUncaught`. */
  readonly delay?: Duration.Input | undefined
  /** Fails with `TimedOut` after running this long. Queueing does not count. */
  readonly timeout?: Duration.Input | undefined
  /** Fails with `Expired` after waiting this long to start, not counting a `delay`. Zero asks for a worker that is free now. */
  readonly maxWait?: Duration.Input | undefined
  /** Tasks with the same key run one at a time, in order of admission. Those that wait count against the queue's capacity. */
  readonly key?: string | number | undefined
  /** The group whose turn this task uses on `WorkQueue.fair`. */
  readonly group?: string | number | undefined
  /** Replaces the pool's policy for this submission. */
  readonly onRejected?: RejectionPolicy<A, E, R> | undefined
}

/** Follows a submission's `onRejected` into its type. `Given` is the type of the options that were given. */
export declare namespace SubmitOptions {
  /**
   * The options of a submission. The first branch is never taken: it is there for `Given` to be inferred, while the
   * argument is checked against a plain interface, which catches a misspelt option. The parameter is optional by
   * `| void`, since a `?` would hide the `undefined` of `isUrgent ? { onRejected } : undefined` from `Given`.
   */
  type For<Given, More = unknown> = [Given] extends [never]
    ? Given
    : SubmitOptions<Result<Given>, Error<Given>, Services<Given>> & More
  /** What the policy in force can add to the result. `Own` is that of the pool's, which counts unless it is surely replaced. */
  type Result<Given, Own = never> = Adds<Field<Given, "onRejected">, Own>["result"]
  /** What the policy in force can add to the errors. */
  type Error<Given, Own = never> = Adds<Field<Given, "onRejected">, Own>["error"]
  /** What the submission's own policy needs. */
  type Services<Given> = Adds<Field<Given, "onRejected">, never>["services"]
  /** The types of a policy, and `Own` for each if there may be none. */
  type Adds<Policy, Own> =
    Policy extends RejectionPolicy<infer A, infer E, infer R>
      ? { result: A; error: E; services: R }
      : { result: Own; error: Own; services: Own }
  /** The type of one option, with `undefined` in it if it may be left out. One that is not typed counts as left out. */
  type Field<Options, Name extends string> = Options extends { readonly [_ in Name]?: unknown }
    ? Name extends keyof Options
      ? 0 extends 1 & Options[Name]
        ? undefined
        : Options[Name]
      : undefined
    : undefined
}

export type TaskKey = string | number

/** Durations are in milliseconds. */
export interface Submission {
  readonly priority: number
  readonly front: boolean
  readonly delay: number
  readonly timeout: number
  readonly maxWait: number | undefined
  readonly key: TaskKey | undefined
  readonly group: string | number | undefined
  readonly policy: Policy | undefined
  /** When the `invokeAll` or `invokeAny` that it belongs to runs out of time. */
  readonly batchDeadline: BatchDeadline | undefined
  /** Where the elements of a streaming task go. */
  readonly output: StreamOutput | undefined
  /** The one worker that may run it, for a `broadcast`. */
  readonly addressee: WorkerInfo | undefined
  /** The pools that have forwarded it. */
  readonly forwardedBy: ReadonlyArray<object>
}

export interface BatchDeadline {
  /** By the pool's timers. */
  readonly at: number
  readonly timeout: number
}

export type AnySubmitOptions = SubmitOptions<unknown, unknown, unknown>

const fields = ["priority", "front", "delay", "timeout", "maxWait", "key", "group", "onRejected"]

// An object would be compared by reference, so two equal keys would run side by side.
const label = <A>(field: string, value: A): A =>
  check.satisfying(
    field,
    value,
    value === undefined || Predicate.isString(value) || Predicate.isNumber(value),
    "a string or a number"
  )

/** Reading "5 seconds" takes longer than running an empty task, and a program has few such texts. */
const durations = new Map<Duration.Input, number>()

const millis = (field: string, value: Duration.Input): number => {
  if (!Predicate.isString(value)) return check.millis(field, value)
  const known = durations.get(value)
  if (known !== undefined) return known
  if (durations.size > 256) durations.clear()
  const result = check.millis(field, value)
  durations.set(value, result)
  return result
}

const nobody: ReadonlyArray<never> = []

const parse = (options: AnySubmitOptions, others: ReadonlyArray<string> | undefined): Submission => {
  check.knownFields(options, others === undefined ? fields : [...fields, ...others])
  const { delay, front = false, maxWait, onRejected, priority = 0, timeout } = options
  return {
    priority: check.satisfying(
      "priority",
      priority,
      Predicate.isNumber(priority) && !Number.isNaN(priority),
      "a number"
    ),
    front: check.boolean("front", front),
    // A moment that has passed is due now, as in the JDK.
    delay: delay === undefined ? 0 : Math.max(0, check.signedMillis("delay", delay)),
    timeout: timeout === undefined ? Infinity : millis("timeout", timeout),
    maxWait: maxWait === undefined ? undefined : millis("maxWait", maxWait),
    key: label("key", options.key),
    group: label("group", options.group),
    policy: onRejected === undefined ? undefined : policyOf(onRejected),
    batchDeadline: undefined,
    output: undefined,
    addressee: undefined,
    forwardedBy: nobody
  }
}

const plain = parse({}, undefined)

/** Throws `InvalidOptionsError`. `others` are the fields that the calling operation reads itself. */
export const toSubmission = (options: AnySubmitOptions | undefined, others?: ReadonlyArray<string>): Submission =>
  options === undefined ? plain : parse(options, others)
