/**
 * The options of one submission, checked.
 */
import type * as Duration from "effect/Duration"
import * as Predicate from "effect/Predicate"
import type { SubmitOptions } from "../../Executor.ts"
import * as check from "../check.ts"
import type { WorkerInfo } from "../observed.ts"
import { type Policy, policyOf } from "../policy.ts"
import type { Output } from "./backend.ts"

/** Durations are in milliseconds. */
export interface Submission {
  readonly priority: number
  readonly front: boolean
  readonly delay: number
  readonly timeout: number
  readonly maxWait: number | undefined
  readonly key: string | number | undefined
  readonly group: string | number | undefined
  readonly policy: Policy | undefined
  /** When the `invokeAll` or `invokeAny` that it belongs to runs out of time. */
  readonly batchDeadline: BatchDeadline | undefined
  /** Where the elements of a streaming task go. */
  readonly output: Output | undefined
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
  if (durations.size > 256) durations.clear()
  return durations.get(value) ?? durations.set(value, check.millis(field, value)).get(value)!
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
