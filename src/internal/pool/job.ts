/**
 * A job is one submitted task. It is in one state at a time, and that says what holds it:
 *
 *   New ─► Delayed ─► Undecided ─► Following ──────────────────────────────────────┐
 *    │        │           │                                                        ▼
 *    └────────┴───────────┴─► Queued ─► Held ─► Preparing ─► Sent ─► Running ─► Finishing ─► Settled
 *                              │ ▲                            ▲
 *                              ▼ │                            │
 *                             Offered ────────────────────────┘
 *
 * Any of the steps may be skipped. A `broadcast` is `Addressed` where another job would be `Queued`. Until its worker
 * has claimed it a job can go back to the queue, or be withdrawn: `settle.ts` has the one way to do that from each state.
 */
import type * as Context from "effect/Context"
import type { ExecutionError } from "../../errors.ts"
import type { TaskHandle } from "../../TaskHandle.ts"
import { type LinkedList, type ListNode, unlink } from "../collections/linkedList.ts"
import type { Item, ItemRemover } from "../queues/discipline.ts"
import { type AsyncScope, captureAsyncScope } from "../runtime/asyncScope.ts"
import type { AnyExit, Assignment, StreamOutput, Runner } from "./backend.ts"
import type { Watchers } from "./outbox.ts"
import type { TaskKey, Submission } from "./submission.ts"
import type { Timer } from "./timers.ts"
import type { WorkerOf } from "./worker.ts"

export type Worker = WorkerOf<Job>

/** A fiber has the job: that of its policy, or one that follows it elsewhere. */
export interface WithFiber {
  readonly _tag: "Undecided" | "Following"
  /** Whether the fiber is the submitter's own, and is running the task or trying to place it elsewhere. */
  readonly isInCaller: boolean
  /** Lets go of the job, for the caller to settle. False if it is too late for that. */
  withdraw(): boolean
  /** Interrupts a job that could not be withdrawn, and settles it once it has ended. */
  stop(): void
}

/** The worker has the job, and its claim says whether that has started. */
export type WithRunner =
  /** Lined up behind the worker's places. It still counts as queued. */
  | { readonly _tag: "Offered"; readonly worker: Worker; readonly runner: Runner }
  /** It is `Sent` while the worker may yet find that its `startBy` has passed. */
  | { readonly _tag: "Sent" | "Running"; readonly worker: Worker; readonly runner: Runner; readonly sentAt: number }

export type OnWorker =
  /** It has a place on a worker that is booting. */
  | { readonly _tag: "Held"; readonly worker: Worker }
  /** In `beforeExecute`. */
  | { readonly _tag: "Preparing"; readonly worker: Worker; readonly interrupt: () => void }
  | WithRunner

export type JobState =
  | { readonly _tag: "New" }
  | { readonly _tag: "Delayed"; readonly timer: Timer }
  /** In the backlog: in the queue, or behind its key. */
  | { readonly _tag: "Queued"; readonly position: ItemRemover }
  /** Waiting for the one worker that may run it. */
  | { readonly _tag: "Addressed"; readonly addressee: Worker }
  | WithFiber
  | OnWorker
  /** Its outcome is fixed, and waits for its hooks to end. */
  | { readonly _tag: "Finishing"; readonly worker: Worker | undefined; readonly exit: AnyExit }
  | { readonly _tag: "Settled"; readonly exit: AnyExit }

/** Also the state of a job for the moment between two others. */
export const unplaced: JobState = { _tag: "New" }

/** Which operation made the job. A `batch` is an `invokeAll` or `invokeAny`. */
export type Operation = "run" | "submit" | "execute" | "stream" | "batch" | "periodic"

/** A million of these may be queued, so mind the number of fields. It is its own node in the list of those in its state. */
export class Job implements Item, Assignment, ListNode<Job> {
  readonly id: number
  readonly work: Item["work"]
  readonly context: Context.Context<never>
  readonly asyncScope: AsyncScope = captureAsyncScope()
  readonly options: Submission
  readonly operation: Operation

  state: JobState = unplaced
  list: LinkedList<Job> | undefined = undefined
  previous: ListNode<Job> | undefined = undefined
  next: ListNode<Job> | undefined = undefined

  /** Rises in order of admission. */
  arrival = 0
  /** When it began to wait, or -1. */
  queuedAt = -1
  latestStart: number | undefined = undefined
  /** For its `maxWait` until it starts, and then for its `timeout`. */
  deadline: Timer | undefined = undefined

  /** Nobody awaits it, so a failure goes to `onUncaught`. */
  isForgotten: boolean
  /** It was accepted with a delay, so no submitter waits on its policy. */
  wasDelayed = false
  heldKey: TaskKey | undefined = undefined
  /** It has been given to `beforeExecute`, and so is owed `afterExecute`. */
  isPrepared = false
  /** Its policy has given it to the caller, a fallback or another pool, so it is counted as rejected. */
  isDiverted = false
  hasBegun = false
  /** Why it is being stopped. */
  stop: ExecutionError | undefined = undefined

  watchers: Watchers | undefined = undefined
  handle: TaskHandle | undefined = undefined
  ticket = 0

  constructor(id: number, work: unknown, context: Context.Context<never>, options: Submission, operation: Operation) {
    this.id = id
    this.work = work as Item["work"]
    this.context = context
    this.options = options
    this.operation = operation
    this.isForgotten = operation === "execute"
  }

  /** Leaves the list of its old state, and joins the end of `list`. The backlog keeps its own order. */
  become(state: JobState, list?: LinkedList<Job>): void {
    unlink(this)
    list?.insertAfter(list.last, this)
    this.state = state
  }

  get exit(): AnyExit | undefined {
    return this.state._tag === "Settled" ? this.state.exit : undefined
  }

  /** Whether its outcome is fixed. */
  get isOver(): boolean {
    return this.state._tag === "Settled" || this.state._tag === "Finishing"
  }

  get worker(): Worker | undefined {
    return "worker" in this.state ? this.state.worker : undefined
  }

  get holdsPlace(): boolean {
    return this.state._tag === "Running" || this.state._tag === "Sent"
  }

  get value(): Job {
    return this
  }

  get startBy(): number {
    return this.latestStart ?? Infinity
  }

  get output(): StreamOutput | undefined {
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
      this.operation === "submit" ||
      this.operation === "periodic" ||
      this.timeout !== Infinity ||
      this.startBy !== Infinity
    )
  }

  get isExclusive(): boolean {
    return this.options.key !== undefined || this.operation === "periodic"
  }
}
