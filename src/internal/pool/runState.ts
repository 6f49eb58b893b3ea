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
  private current: State = "running"
  private paused = false
  private tidying = false
  private stopped = false

  get name(): State {
    return this.current
  }

  get isRunning(): boolean {
    return this.current === "running"
  }

  get isPaused(): boolean {
    return this.paused
  }

  /** `terminated` is running or has run: the JDK's TIDYING. */
  get isTidying(): boolean {
    return this.tidying
  }

  /** `shutdownNow` has been called. */
  get wasStopped(): boolean {
    return this.stopped
  }

  /** Whether this job may be admitted. One that was delayed was accepted before any shutdown. */
  isOpenTo(job: Job): boolean {
    return this.current === "running" || (this.current === "shuttingDown" && job.wasDelayed && !this.tidying)
  }

  become(state: State): void {
    this.current = state
    this.stopped ||= state === "stopping"
    // A pause would keep the queue from draining.
    this.paused = false
  }

  setPaused(paused: boolean): void {
    this.paused = paused && this.isRunning
  }

  beginTidying(): void {
    this.tidying = true
  }
}
