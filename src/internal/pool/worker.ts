/**
 * The pool's record of one fiber, thread or process. It counts toward `poolSize` from the moment it is made until it is `Gone`.
 */
import type { ExecutionError } from "../../errors.ts"
import { ValueNode } from "../collections/linkedList.ts"
import type { Removable } from "../collections/removable.ts"
import type { WorkerInfo } from "../options/workerInfo.ts"
import type { Runner } from "./backend.ts"

export type WorkerState<Job> =
  /** `isRetry` if it was started after a failure that nothing has made up for yet. */
  | { readonly _tag: "Booting"; readonly isRetry: boolean }
  | { readonly _tag: "Ready"; readonly runner: Runner; hasFinishedATask: boolean }
  /** Its fiber may still be closing it, and its jobs may still be in their hooks. */
  | { readonly _tag: "Gone"; readonly startFailure: ExecutionError | undefined; successor: WorkerOf<Job> | undefined }

/** `WorkerSet` makes every change to `state`, `leavingAs` and `jobs`. A job refers to its worker too, so `job.ts` fills in `Job`. */
export class WorkerOf<Job> {
  readonly info: WorkerInfo
  state: WorkerState<Job>
  /** Why it takes no further task. It leaves once it has none. */
  leavingAs: "retired" | "recycled" | undefined = undefined
  /** The jobs that hold its places, oldest first. */
  readonly jobs: Array<Job> = []
  /** Queued jobs that are lined up behind those, in order. */
  readonly offers: Array<Job> = []
  /** The jobs that it has been told to stop, and may be killed for. */
  stopping: Set<Job> | undefined = undefined
  idleSince = 0
  /** The last arrival before it became idle. */
  idleAfter = 0
  /** How many of its tasks' fibers are waiting on this pool. */
  waits = 0
  /** Its place in whichever list of available workers it is in. */
  position: Removable | undefined = undefined
  /** Reused each time that it becomes idle. */
  readonly node: ValueNode<WorkerOf<Job>> = new ValueNode(this)
  /** Interrupts its fiber. */
  dismiss: () => void = () => {}

  constructor(info: WorkerInfo, isRetry: boolean) {
    this.info = info
    this.state = { _tag: "Booting", isRetry }
  }

  get isBooting(): boolean {
    return this.state._tag === "Booting"
  }

  get isGone(): boolean {
    return this.state._tag === "Gone"
  }

  get takesTasks(): boolean {
    return this.leavingAs === undefined && this.stopping === undefined && !this.isGone
  }

  /** What it can be sent a task by, if it can be now. */
  get openRunner(): Runner | undefined {
    return this.state._tag === "Ready" && this.takesTasks ? this.state.runner : undefined
  }
}
