/**
 * A pool has four states, and these are all the transitions:
 *
 *   running      -> shuttingDown   `shutdown`: no new work, and admitted work runs
 *   running      -> stopping       `shutdownNow`: unstarted work is refused, and running work interrupted
 *   shuttingDown -> stopping       `shutdownNow`, or `shutdownTimeout` after the scope began to close
 *   shuttingDown -> terminated     when no task, worker or background fiber is left, once `terminated` has run
 *   stopping     -> terminated     the same
 *
 * `lifecycle.ts` makes them.
 */
import type { Job } from "./job.ts"
import type { State } from "./observed.ts"

export class RunState {
  name: State = "running"
  /** Only a pool that is running can be. */
  isPaused = false
  /** `terminated` is running or has run: the JDK's TIDYING. */
  isTidying = false
  /** `shutdownNow` has been called. */
  wasStopped = false

  get isRunning(): boolean {
    return this.name === "running"
  }

  /** Whether this job may be admitted. One that was delayed was accepted before any shutdown. */
  isOpenTo(job: Job): boolean {
    return this.isRunning || (this.name === "shuttingDown" && job.wasDelayed && !this.isTidying)
  }

  become(state: State): void {
    this.name = state
    this.wasStopped ||= state === "stopping"
    // A pause would keep the queue from draining.
    this.isPaused = false
  }
}
