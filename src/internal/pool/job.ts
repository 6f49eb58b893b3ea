/**
 * A job is one submitted task, and a worker is the pool's record of one fiber, thread or process.
 */
import type * as Context from "effect/Context"
import type { ExecutionError } from "../../errors.ts"
import type { TaskHandle } from "../../TaskHandle.ts"
import { type Chain, type Link, ValueLink } from "../collections/chain.ts"
import type { Slot } from "../collections/slot.ts"
import type { WorkerInfo } from "../observed.ts"
import { type AsyncScope, captureAsyncScope } from "../platform/asyncScope.ts"
import type { Item, ItemSlot } from "../queues/discipline.ts"
import type { AnyExit, Assignment, Output, Runner } from "./backend.ts"
import type { LaunchOptions } from "./launchOptions.ts"
import type { Submission } from "./submission.ts"
import type { Timer } from "./timers.ts"

/**
 * Whatever has a job until it settles: the timers, its policy, the backlog, a worker's offers, a worker's
 * places, or a fiber that follows it elsewhere. Cancellations, deadlines and shutdown reach a job only through
 * its holder, so none of them needs to know where it is.
 */
export interface Holder {
  /** Lets go of a job that has not started, for the caller to settle. False if it is too late for that. */
  withdraw(job: Job): boolean
  /** Interrupts a job that could not be withdrawn, and settles it once it has ended. */
  stop(job: Job): void
}

/** Which operation made the job. A `batch` is an `invokeAll` or `invokeAny`. */
export type Source = "run" | "submit" | "execute" | "stream" | "batch" | "periodic"

/**
 * How far a job that holds a place on a worker has come.
 *
 * - `held`: the worker is booting
 * - `sent`: the worker has it, and may yet find that its `startBy` has passed
 * - `preparing`, `running`, `finishing`: in `beforeExecute`, its body and `afterExecute`
 */
export type Stage = "held" | "sent" | "preparing" | "running" | "finishing"

/** A million of these may be queued, so mind the number of fields. It is its own link in the backlog's order of arrival. */
export class Job implements Item, Assignment, Link<Job> {
  readonly id: number
  readonly work: Item["work"]
  readonly context: Context.Context<never>
  readonly asyncScope: AsyncScope = captureAsyncScope()
  readonly options: Submission
  readonly source: Source

  /** Undefined until it is first placed, and once it has settled. */
  holder: Holder | undefined = undefined
  /** Its place in its holder's collection, if that has one. */
  slot: ItemSlot | undefined = undefined
  chain: Chain<Job> | undefined = undefined
  previous: Link<Job> | undefined = undefined
  next: Link<Job> | undefined = undefined
  worker: Worker | undefined = undefined
  stage: Stage | undefined = undefined

  /** Rises in order of admission. */
  arrival = 0
  /** When it began to wait and then, once it is running, to run. */
  since = -1
  latestStart: number | undefined = undefined
  /** Set while its `maxWait` runs. */
  expiry: Timer | undefined = undefined
  /** Set while its `timeout` runs. */
  timeLimit: Timer | undefined = undefined

  /** Nobody awaits it, so a failure goes to `onUncaught`. */
  isForgotten: boolean
  /** It was accepted with a delay, so no submitter waits on its policy. */
  wasDelayed = false
  holdsKey = false
  /** `beforeExecute` has been run. */
  isPrepared = false
  /** Its policy has given it to the caller, a fallback or another pool, so it is counted as rejected. */
  isDiverted = false
  hasBegun = false
  /** Why it is being stopped. */
  stop: ExecutionError | undefined = undefined
  exit: AnyExit | undefined = undefined

  /** The caller of `run`, who needs no more than the result. */
  onExit: ((exit: AnyExit) => void) | undefined = undefined
  /** Called whenever something has happened to it that may be waited for. */
  watchers: Set<() => void> | undefined = undefined
  handle: TaskHandle | undefined = undefined
  ticket = 0

  constructor(id: number, work: unknown, context: Context.Context<never>, options: Submission, source: Source) {
    this.id = id
    this.work = work as Item["work"]
    this.context = context
    this.options = options
    this.source = source
    this.isForgotten = source === "execute"
  }

  get value(): Job {
    return this
  }

  get startBy(): number {
    return this.latestStart ?? Infinity
  }

  get output(): Output | undefined {
    return this.options.output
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
    return (
      this.source === "submit" || this.source === "periodic" || this.timeout !== Infinity || this.startBy !== Infinity
    )
  }

  get isExclusive(): boolean {
    return this.options.key !== undefined || this.source === "periodic"
  }

  /** Tells whoever waits on it to look again. It resumes fibers, so only the outbox calls it. */
  notify(): void {
    const { exit, onExit, watchers } = this
    if (exit !== undefined && onExit !== undefined) {
      this.onExit = undefined
      onExit(exit)
    }
    if (watchers !== undefined) for (const watcher of watchers) watcher()
  }
}

/** A worker counts toward `poolSize` from the moment it is made until `isGone`. `WorkerSet` owns what it does not mark. */
export class Worker {
  readonly info: WorkerInfo
  readonly launch: LaunchOptions
  /** Whether it was started after a failure that nothing has made up for yet. */
  readonly isRetry: boolean
  /** The jobs that hold its places, oldest first. */
  readonly jobs: Array<Job> = []
  /** Undefined while it boots. */
  runner: Runner | undefined = undefined
  /** Why it takes no further task. It leaves once it has none. */
  fate: "retired" | "recycled" | undefined = undefined
  isGone = false
  idleSince = 0
  /** The last arrival before it became idle. */
  idleAfter = 0
  /** How many of its tasks' fibers are waiting on this pool. */
  waits = 0
  /** Its place in whichever list of available workers it is in. */
  slot: Slot | undefined = undefined
  /** Reused each time that it becomes idle. */
  readonly link: ValueLink<Worker> = new ValueLink<Worker>(this)

  /** Owned by `offers.ts`: queued jobs lined up behind `jobs`, in order. */
  readonly offers: Array<Job> = []
  /** Owned by `dispatch.ts`: the jobs that it has been told to stop, and may be killed for. */
  stopping: Set<Job> | undefined = undefined
  /** Owned by `spawn.ts`. */
  hasFinishedATask = false
  /** Owned by `spawn.ts`: interrupts its fiber. */
  dismiss: () => void = () => {}

  constructor(info: WorkerInfo, launch: LaunchOptions, isRetry: boolean) {
    this.info = info
    this.launch = launch
    this.isRetry = isRetry
  }

  get takesTasks(): boolean {
    return this.fate === undefined && this.stopping === undefined && !this.isGone
  }
}
