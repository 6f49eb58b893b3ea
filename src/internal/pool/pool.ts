/**
 * One pool: the owners of its state, side by side. The functions that follow a task change them, and each
 * file imports only those before it:
 *
 *   growth, hooks, settle, deadlines, idleWorkers, places, reclaim, dispatch, offers, lostWorker, spawn, admission,
 *   lifecycle, programHold, advance
 *
 * One thread owns all this, so the only hazard is re-entry. No change runs a fiber: it puts that in the
 * outbox. Whoever comes in from outside goes through `change`, which empties that once the state is whole.
 */
import type * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import { ExecutionError, RejectedError } from "../../errors.ts"
import { LinkedList } from "../collections/linkedList.ts"
import type { Discipline } from "../queues/discipline.ts"
import { type AsyncScope, captureAsyncScope } from "../runtime/asyncScope.ts"
import { AdaptiveLimit } from "./adaptive.ts"
import { AddressedJobs } from "./addressedJobs.ts"
import type { AnyExit, Backend } from "./backend.ts"
import { Background } from "./background.ts"
import { Backlog } from "./backlog.ts"
import type { Job, OnWorker, WithRunner, Worker } from "./job.ts"
import { Keys } from "./keys.ts"
import { metricsFor } from "./metrics.ts"
import { Monitor } from "./monitor.ts"
import type { Stats } from "./observed.ts"
import { Outbox, type Watchers } from "./outbox.ts"
import { RunState } from "./runState.ts"
import type { Fixed, Settings } from "./settings.ts"
import { Shedding } from "./shedding.ts"
import { StartFailures } from "./startFailures.ts"
import { type Timer, Timers } from "./timers.ts"
import { WaitingRoom } from "./waitingRoom.ts"
import { WorkerSet } from "./workerSet.ts"

export interface PoolOptions {
  readonly fixed: Fixed
  readonly settings: Settings
  readonly context: Context.Context<never>
  readonly discipline: Discipline
  readonly backend: Backend
}

/** What the later files give the pool, which cannot import them. */
export interface Behaviour {
  advance(pool: Pool, now: number | undefined): void
  withdrawFromWorker(pool: Pool, job: Job, state: OnWorker): boolean
  stopOnWorker(pool: Pool, job: Job, state: WithRunner): void
  conclude(pool: Pool, job: Job, exit: AnyExit): void
}

/** Something about the whole pool that fibers wait for. */
export type Condition = (pool: Pool) => boolean

export const executionError = (pool: string, reason: ExecutionError["reason"], detail: string): ExecutionError =>
  new ExecutionError({ pool, reason, message: `Executor ${JSON.stringify(pool)}: ${detail}` })

export class Pool {
  readonly fixed: Fixed
  /** Replaced by `reconfigure`. */
  settings: Settings
  /** The services and the `AsyncLocalStorage` that the executor was built with. */
  readonly context: Context.Context<never>
  readonly asyncScope: AsyncScope = captureAsyncScope()
  readonly backend: Backend
  readonly behaviour: Behaviour
  readonly runState = new RunState()
  readonly outbox = new Outbox()
  readonly timers: Timers
  readonly background: Background
  readonly monitor: Monitor
  readonly shedding: Shedding | undefined
  readonly adaptive: AdaptiveLimit | undefined
  readonly warned = new Set<string>()
  /** Set while `programHold.ts` keeps the program alive. */
  releaseProgram: (() => void) | undefined = undefined

  readonly workers: WorkerSet
  /** The workers whose fibers have not ended, retired ones included. */
  readonly alive = new Set<Worker>()
  readonly startFailures = new StartFailures()
  /** For the coldest idle worker. `idleWorkers.ts` keeps it. */
  idleTimer: Timer | undefined = undefined

  /** Where jobs are, apart from their workers. A job's state says which of these it is in. */
  readonly delayed = new LinkedList<Job>()
  readonly keys = new Keys()
  readonly backlog: Backlog
  readonly addressed = new AddressedJobs()
  readonly held = new LinkedList<Job>()
  /** `Undecided`, `Following` and `Preparing`. */
  readonly withFibers = new LinkedList<Job>()
  /** Those of the `Undecided` jobs whose policy waits for room. */
  readonly waitingRoom = new WaitingRoom(this.outbox, this.keys)
  /** What each periodic job does at shutdown. */
  readonly periodic = new Set<() => void>()
  /** For each call of `consume` that may yet start a task, how many elements wait in its queue. */
  readonly consumers = new Set<() => number>()
  /** Many fibers may wait for one condition, which is then checked once. */
  readonly awaited = new Map<Condition, Watchers>()

  /** What its users hold, and its policies are shown. It is set once, when it has been made around the pool. */
  executor: object | undefined = undefined

  /** The numbers that were given out last. */
  readonly last = { job: 0, arrival: 0, worker: 0 }

  constructor(options: PoolOptions, behaviour: Behaviour) {
    const { context, fixed } = options
    this.fixed = fixed
    this.settings = options.settings
    this.context = context
    this.backend = options.backend
    this.behaviour = behaviour
    this.timers = new Timers(context, (fire) => this.change(fire), options.backend.allowsExitOnIdle)
    this.background = new Background(this.outbox, this.timers, (end) => this.change(end))
    this.shedding = fixed.shed && new Shedding(fixed.shed)
    this.workers = new WorkerSet(options.backend.concurrency ?? 1)
    const { coreSize, maxSize } = options.settings
    if (fixed.growth === "adaptive") this.adaptive = new AdaptiveLimit(coreSize, maxSize, this.workers.concurrency)
    this.backlog = new Backlog(options.discipline, this.keys)
    this.monitor = new Monitor(metricsFor(fixed.name, context), this.stats, this.timers.clock)
  }

  reconfigure(settings: Settings): void {
    this.settings = settings
    this.adaptive?.setBounds(settings.coreSize, settings.maxSize)
  }

  /** How many workers may have tasks: `maxSize`, or under `growth: "adaptive"` whatever the controller has found. */
  get limit(): number {
    return this.adaptive?.limit ?? this.settings.maxSize
  }

  /** Makes a change, does whatever that has made possible, and only then lets fibers run. `now` saves a reading of the clock. */
  change<A>(apply: () => A, now?: number): A {
    const result = apply()
    this.behaviour.advance(this, now)
    this.outbox.flush()
    return result
  }

  readonly stats = (): Stats => ({
    name: this.fixed.name,
    state: this.runState.name,
    paused: this.runState.isPaused,
    coreSize: this.settings.coreSize,
    maxSize: this.settings.maxSize,
    limit: this.limit,
    concurrency: this.workers.concurrency,
    keepAlive: Duration.millis(this.settings.keepAlive),
    allowCoreTimeout: this.settings.allowCoreTimeout,
    growth: this.fixed.growth,
    queueCapacity: this.settings.queueCapacity,
    onRejected: this.settings.policy.name,
    poolSize: this.workers.size,
    largestPoolSize: this.workers.largest,
    active: this.workers.active,
    queued: this.backlog.size,
    delayed: this.delayed.size,
    ...this.monitor.counts
  })

  /** The pool and its sizes, to begin a message. */
  describe(): string {
    const { active, concurrency, limit, queueCapacity } = this.stats()
    const of = (most: number): string => (most === Infinity ? "" : ` of ${most}`)
    const busy = `${active}${of(limit * concurrency)} ${concurrency === 1 ? "workers busy" : "tasks running"}`
    const paused = this.runState.isPaused ? ", paused" : ""
    return `Executor ${JSON.stringify(this.fixed.name)} (${busy}, ${this.backlog.size}${of(queueCapacity)} tasks queued${paused})`
  }

  /** Why a job that could not be admitted is refused. */
  rejectionReason(job: Job): "Saturated" | "ShutDown" {
    return this.runState.isOpenTo(job) ? "Saturated" : "ShutDown"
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

const explanations = {
  Saturated:
    "is saturated. Try again later, raise maxSize or the queue's capacity, or choose another onRejected policy",
  ShutDown: "is shut down, and the task did not start. Submit work before shutdown, inside the executor's scope",
  Discarded: "was saturated and dropped the task. To keep every task, use RejectionPolicy.wait() or callerRuns",
  Expired: "could not start the task within its maxWait. Try again later, or raise maxSize or maxWait"
}
