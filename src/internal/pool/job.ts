import type * as Context from "effect/Context"
import * as Predicate from "effect/Predicate"
import type { ExecutionError } from "../../errors.ts"
import type { TaskHandle } from "../../TaskHandle.ts"
import * as check from "../check.ts"
import type { Link } from "../collections/chain.ts"
import type { SubmitOptions } from "../model.ts"
import type { WorkerInfo } from "../observed.ts"
import { type AsyncScope, captureAsyncScope } from "../platform/asyncScope.ts"
import { type Policy, policyOf } from "../policy.ts"
import type { Item } from "../queues/discipline.ts"
import type { AnyExit, Assignment, Output, Runner } from "./backend.ts"
import type { LaunchOptions } from "./launchOptions.ts"
import type { Timer } from "./timers.ts"

/**
 * Where a job is. It moves down this list, skipping what does not apply, and any state can end in
 * `settled`. The only way back is to `returned`, for a job whose body has not been entered.
 *
 * - `new`: being admitted, or before its policy
 * - `delayed`: in the timer heap
 * - `blocked`: waiting for room, outside the bound
 * - `keyed`, `queued`, `returned`, `offered`: in the backlog, and counted against its capacity
 * - `held`: the first task of a worker that is booting
 * - `preparing`, `running`, `finishing`: on a worker, in `beforeExecute`, its body and `afterExecute`
 * - `inCaller`: run by its submitter
 * - `following`: its outcome is a fiber's, as for a forwarded task or a periodic job
 */
export type JobState =
  | "new"
  | "delayed"
  | "blocked"
  | "keyed"
  | "queued"
  | "returned"
  | "offered"
  | "held"
  | "preparing"
  | "running"
  | "finishing"
  | "inCaller"
  | "following"
  | "settled"

/** The options of a submission, checked, with durations in milliseconds. */
export interface Submission {
  readonly priority: number
  readonly front: boolean
  readonly delay: number
  readonly timeout: number
  readonly maxWait: number | undefined
  readonly key: string | number | undefined
  readonly group: string | number | undefined
  readonly policy: Policy | undefined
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
    timeout: timeout === undefined ? Infinity : check.millis("timeout", timeout),
    maxWait: maxWait === undefined ? undefined : check.millis("maxWait", maxWait),
    key: label("key", options.key),
    group: label("group", options.group),
    policy: onRejected === undefined ? undefined : policyOf(onRejected)
  }
}

const plain = parse({}, undefined)

/** Throws `InvalidOptionsError`. `others` are the fields that the calling operation reads itself. */
export const toSubmission = (options: AnySubmitOptions | undefined, others?: ReadonlyArray<string>): Submission =>
  options === undefined ? plain : parse(options, others)

export const Flag = {
  /** Nobody awaits it, so a failure goes to `onUncaught`. */
  Forgotten: 1,
  /** Someone may wait for it to start. */
  Watched: 2,
  Begun: 4,
  HoldsKey: 8,
  /** Its delay has passed: it was accepted earlier, and has no submitter waiting on it. */
  Due: 16,
  /** `beforeExecute` has been run. */
  Prepared: 32,
  /** A worker has declined it as an offer. */
  Unofferable: 64,
  /** One run of a periodic job. */
  Periodic: 128,
  /** Its submitter waits for room, and gets any refusal itself. Unlike the state, this outlasts settling. */
  Blocked: 256
} as const

/** One submitted task. A million of these may be queued, so mind the number of fields. */
export class Job implements Item, Assignment, Link<Job> {
  readonly id: number
  readonly work: Item["work"]
  readonly context: Context.Context<never>
  readonly options: Submission
  flags: number
  state: JobState = "new"
  arrival = 0
  /** When it began to wait and then, once it has a worker, to run. */
  since = -1
  /** Its place in whatever holds it, which `state` tells. */
  place: unknown = undefined
  /** Its neighbours in the backlog's order of arrival, where it is its own link. */
  previous: Link<Job> | undefined = undefined
  next: Link<Job> | undefined = undefined
  worker: Worker | undefined = undefined
  /** Its `delay`, then its `maxWait`, then its `timeout`. */
  timer: Timer | undefined = undefined
  /** Why it is being stopped. */
  stop: ExecutionError | undefined = undefined
  exit: AnyExit | undefined = undefined
  /** The caller of `run`, who needs no more than the result. */
  onExit: ((exit: AnyExit) => void) | undefined = undefined
  /** Called whenever it is admitted, begins or settles. */
  watchers: Set<() => void> | undefined = undefined
  handle: TaskHandle | undefined = undefined
  output: Output | undefined = undefined
  ticket = 0
  readonly asyncScope: AsyncScope = captureAsyncScope()
  startBy = Infinity

  constructor(id: number, work: unknown, context: Context.Context<never>, options: Submission, flags: number) {
    this.id = id
    this.work = work as Item["work"]
    this.context = context
    this.options = options
    this.flags = options.timeout === Infinity ? flags : flags | Flag.Watched
  }

  has(flag: number): boolean {
    return (this.flags & flag) !== 0
  }

  get value(): Job {
    return this
  }

  get priority(): number {
    return this.options.priority
  }

  get timeout(): number {
    return this.options.timeout
  }

  get front(): boolean {
    return this.options.front
  }

  get group(): string | number | undefined {
    return this.options.group
  }

  get isWatched(): boolean {
    return this.has(Flag.Watched)
  }
}

/** One of the pool's workers. It counts toward `poolSize` from the moment it is made until `isGone`. */
export class Worker {
  readonly info: WorkerInfo
  readonly launch: LaunchOptions
  /** Undefined while it boots. */
  runner: Runner | undefined = undefined
  job: Job | undefined = undefined
  /** Queued jobs lined up behind `job`, in order. */
  readonly offers: Array<Job> = []
  idleSince = 0
  /** How many of its task's fibers are waiting on this pool. */
  waits = 0
  hasFinishedATask = false
  /** Due for recycling: it takes no further task. */
  isSpent = false
  isGone = false
  /** Interrupts its fiber. */
  dismiss: () => void = () => {}

  constructor(info: WorkerInfo, launch: LaunchOptions) {
    this.info = info
    this.launch = launch
  }
}
