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
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type { State } from "../observed.ts"
import type { Job } from "./job.ts"

export class RunState {
  readonly terminated = Latch.makeUnsafe()
  private stopWatchers: Set<() => void> | undefined = new Set()
  private current: State = "running"
  private paused = false
  private tidying = false

  /** Ends at `shutdownNow`. Every worker waits on it, and a `Latch` would search all its waiters as each one leaves. */
  readonly stopping: Effect.Effect<void> = Effect.callback((resume) => {
    const watcher = (): void => resume(Effect.void)
    if (this.stopWatchers === undefined) return watcher()
    this.stopWatchers.add(watcher)
    return Effect.sync(() => void this.stopWatchers?.delete(watcher))
  })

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

  /** Whether this job may be admitted. One that was delayed was accepted before any shutdown. */
  isOpenTo(job: Job): boolean {
    return this.current === "running" || (this.current === "shuttingDown" && job.wasDelayed && !this.tidying)
  }

  become(state: State): void {
    this.current = state
    // A pause would keep the queue from draining.
    this.paused = false
  }

  setPaused(paused: boolean): void {
    this.paused = paused && this.isRunning
  }

  /** It resumes fibers, so only the outbox calls it. */
  announceStopping(): void {
    const watchers = this.stopWatchers!
    this.stopWatchers = undefined
    for (const watcher of watchers) watcher()
  }

  beginTidying(): void {
    this.tidying = true
  }
}
