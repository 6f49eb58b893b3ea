/**
 * The state of one pool. The files beside this one change it; each imports only those before it:
 *
 *   chores, settle, offers, roster, withdraw, dispatch, spawn, admission, lifecycle, advance
 *
 * Its lifecycle has four states, and these are all the transitions:
 *
 *   running      -> shuttingDown   `shutdown`: no new work, and admitted work runs
 *   running      -> stopping       `shutdownNow`: unstarted work is refused, and running work interrupted
 *   shuttingDown -> stopping       `shutdownNow`, or `shutdownTimeout` after the scope began to close
 *   shuttingDown -> terminated     when no task, worker or chore is left, once `terminated` has run
 *   stopping     -> terminated     the same
 *
 * One thread owns this state, so the only hazard is re-entry: a resumed fiber runs inline, and may call
 * the pool. So no change runs a fiber. It puts that in the outbox, and whoever came in from outside
 * calls `commit` when the change is whole.
 */
import type * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Latch from "effect/Latch"
import { ExecutionError, RejectedError } from "../../errors.ts"
import { Chain } from "../collections/chain.ts"
import type { State, Stats, WorkerInfo } from "../observed.ts"
import type { Discipline } from "../queues/discipline.ts"
import type { Backend } from "./backend.ts"
import { Backlog } from "./backlog.ts"
import type { Job, Worker } from "./job.ts"
import { type Series, seriesFor } from "./metrics.ts"
import { Monitor } from "./monitor.ts"
import type { Fixed, Settings } from "./settings.ts"
import { type Timer, Timers } from "./timers.ts"

/** A fiber of the pool's own, such as a hook, that termination waits for. */
export interface Chore {
  readonly interrupt: () => void
  /** Gives it a last few seconds, once the pool is stopping. */
  readonly hurry: () => void
}

export interface Parts {
  readonly fixed: Fixed
  readonly settings: Settings
  readonly context: Context.Context<never>
  readonly discipline: Discipline
  readonly backend: Backend
  readonly stopping: Latch.Latch
}

type Advance = (pool: Pool, now: number | undefined) => void

export const executionError = (pool: string, reason: ExecutionError["reason"], detail: string): ExecutionError =>
  new ExecutionError({ pool, reason, message: `Executor ${JSON.stringify(pool)}: ${detail}` })

export class Pool {
  readonly fixed: Fixed
  /** The services that the executor was built with. */
  readonly context: Context.Context<never>
  readonly backend: Backend
  readonly backlog: Backlog
  readonly timers: Timers
  readonly series: Series
  readonly monitor: Monitor
  readonly stopping: Latch.Latch
  readonly terminated = Latch.makeUnsafe()

  settings: Settings
  state: State = "running"
  isPaused = false
  /** `terminated` is running: the JDK's TIDYING. */
  isTidying = false
  /** What `shutdownNow` stops running tasks with. */
  halt: ExecutionError | undefined = undefined

  /** The workers that count toward `poolSize`. One without a task is in one of the next three. */
  readonly workers = new Map<WorkerInfo, Worker>()
  /** A stack: the warmest is reused and the coldest expires. */
  readonly idle: Array<Worker> = []
  /** Booting, with no first task. */
  readonly spare = new Set<Worker>()
  /** Waiting for their turn to be recycled. */
  readonly spent = new Set<Worker>()
  /** The worker that the last recycling started. */
  successor: Worker | undefined = undefined
  /** Worker fibers that have not ended, retired ones included. */
  alive = 0
  largestPoolSize = 0
  /** Workers in a row that failed before doing any work, and when the last did, in real time. */
  readonly failures = { streak: 0, at: 0 }
  keepAliveTimer: Timer | undefined = undefined

  readonly delayed = new Set<Job>()
  /** Jobs that wait for room, in order. */
  readonly blocked = new Chain<Job>()
  /** What each periodic job does at shutdown. */
  readonly periodic = new Set<() => void>()
  readonly chores = new Set<Chore>()
  readonly idleWatchers = new Set<() => void>()
  /** The warnings that have been given, each only once. */
  readonly warned = new Set<string>()
  /** For `shed`: the last moment at which the queue was empty or a task waited no longer than the target. */
  lastCalm = 0
  lastJobId = 0
  lastArrival = 0
  lastWorkerId = 0

  private readonly advance: Advance
  private readonly outbox: Array<Job | (() => void) | undefined> = []
  private written = 0
  private read = 0
  private isFlushing = false

  constructor(parts: Parts, advance: Advance) {
    this.fixed = parts.fixed
    this.settings = parts.settings
    this.context = parts.context
    this.backend = parts.backend
    this.stopping = parts.stopping
    this.advance = advance
    this.backlog = new Backlog(parts.discipline)
    this.timers = new Timers(parts.context, () => this.commit())
    this.series = seriesFor(parts.fixed.name, parts.context)
    this.series.pools.add(this.stats)
    this.monitor = new Monitor(this.series, this.timers.clock)
  }

  get active(): number {
    return this.workers.size - this.idle.length - this.spare.size - this.spent.size
  }

  get hasReadyWorker(): boolean {
    for (const worker of this.workers.values()) if (worker.runner !== undefined) return true
    return false
  }

  get isQuiet(): boolean {
    return this.active === 0 && this.backlog.size === 0 && this.blocked.size === 0
  }

  /** At `commit`, calls the action, or tells the job's watchers of its new state. */
  defer(action: Job | (() => void)): void {
    this.outbox[this.written++] = action
  }

  /** Ends a change: does whatever it has made possible, and only then lets fibers run. `now` saves a reading of the clock. */
  commit(now?: number): void {
    this.advance(this, now)
    // A fiber resumed below may commit again. The outermost call delivers it all, so the stack stays flat.
    if (this.isFlushing || this.written === 0) return
    this.isFlushing = true
    try {
      while (this.read < this.written) {
        const next = this.outbox[this.read]!
        this.outbox[this.read++] = undefined
        if (this.read === this.written) this.read = this.written = 0
        if (typeof next === "function") next()
        else notify(next)
      }
      if (this.outbox.length > 1024) this.outbox.length = 0
    } finally {
      this.isFlushing = false
    }
  }

  readonly stats = (): Stats => ({
    name: this.fixed.name,
    state: this.state,
    paused: this.isPaused,
    coreSize: this.settings.coreSize,
    maxSize: this.settings.maxSize,
    keepAlive: Duration.millis(this.settings.keepAlive),
    allowCoreTimeout: this.settings.allowCoreTimeout,
    growth: this.fixed.isEager ? "eager" : "whenFull",
    queueCapacity: this.settings.queueCapacity,
    onRejected: this.settings.policy.name,
    poolSize: this.workers.size,
    largestPoolSize: this.largestPoolSize,
    active: this.active,
    queued: this.backlog.size,
    delayed: this.delayed.size,
    ...this.monitor.counts
  })

  /** The pool and its sizes, to begin a message. */
  describe(): string {
    const { maxSize, queueCapacity } = this.settings
    const sizes = `${this.active} of ${maxSize} workers busy, ${this.backlog.size} of ${queueCapacity} tasks queued`
    return `Executor ${JSON.stringify(this.fixed.name)} (${sizes}${this.isPaused ? ", paused" : ""})`
  }

  rejectedError(reason: RejectedError["reason"]["_tag"], detail: string = explanations[reason]): RejectedError {
    return new RejectedError({
      pool: this.fixed.name,
      reason: { _tag: reason },
      message: `${this.describe()} ${detail}`
    })
  }

  executionError(reason: ExecutionError["reason"], detail: string): ExecutionError {
    return executionError(this.fixed.name, reason, detail)
  }
}

const notify = (job: Job): void => {
  const { exit, onExit, watchers } = job
  if (exit !== undefined && onExit !== undefined) {
    job.onExit = undefined
    onExit(exit)
  }
  if (watchers !== undefined) for (const watcher of watchers) watcher()
}

const explanations = {
  Saturated:
    "is saturated. Try again later, raise maxSize or the queue's capacity, or choose another onRejected policy",
  ShutDown: "is shut down, and the task did not start. Submit work before shutdown, inside the executor's scope",
  Discarded: "was saturated and dropped the task. To keep every task, use RejectionPolicy.wait() or callerRuns",
  Expired: "could not start the task within its maxWait. Try again later, or raise maxSize or maxWait"
}
