import type * as Cause from "effect/Cause"
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import type { RejectedError } from "../../errors.ts"
import type { WorkerInfo } from "../options/workerInfo.ts"
import { isCall } from "../task/task.ts"
import type { Job, Worker } from "./job.ts"
import type { PoolMetrics } from "./metrics.ts"
import type { Event, EventBody, State, Stats, TaskOutcome } from "./observed.ts"

const eventBuffer = 8192

/** Hears of everything that happens in a pool, and keeps its counts, metrics and events. */
export class Monitor {
  readonly counts = { submitted: 0, rejected: 0, failed: 0, completed: 0 }
  private readonly metrics: PoolMetrics
  private readonly stats: () => Stats
  private readonly clock: Clock.Clock
  private readonly subscribers = new Set<Queue.Queue<Event, Cause.Done>>()
  /** Undefined without a subscriber, so that `this.emit?.(…)` does not even build the event. */
  private emit: ((event: EventBody) => void) | undefined = undefined
  private sequence = 0
  private hasEnded = false
  private wasSaturated = false

  constructor(metrics: PoolMetrics, stats: () => Stats, clock: Clock.Clock) {
    this.metrics = metrics
    this.stats = stats
    metrics.pools.add(stats)
    this.clock = clock
  }

  readonly events: Stream.Stream<Event> = Stream.unwrap(
    Effect.acquireRelease(
      Effect.map(Queue.sliding<Event, Cause.Done>(eventBuffer), (queue) => {
        if (this.hasEnded) Queue.endUnsafe(queue)
        this.subscribers.add(queue)
        this.emit = this.publish
        return queue
      }),
      (queue) =>
        Effect.sync(() => {
          this.subscribers.delete(queue)
          if (this.subscribers.size === 0) this.emit = undefined
        })
    ).pipe(Effect.map(Stream.fromQueue))
  )

  submitted({ id, work }: Job): void {
    this.counts.submitted++
    this.emit?.({ _tag: "TaskSubmitted", task: id, name: isCall(work) ? work.name : undefined })
  }

  queued(job: Job): void {
    this.emit?.({ _tag: "TaskQueued", task: job.id })
  }

  rejected(job: Job, reason: RejectedError["reason"]["_tag"]): void {
    if (job.isDiverted) return
    this.counts.rejected++
    this.wasSaturated = true
    this.metrics.rejections[reason]++
    this.emit?.({ _tag: "TaskRejected", task: job.id, reason })
  }

  /** Whether a task has been rejected since this was last asked. */
  takeSaturation(): boolean {
    const { wasSaturated } = this
    this.wasSaturated = false
    return wasSaturated
  }

  /** The job goes to its caller, a fallback or another pool. Whatever becomes of it there, it is counted now. */
  diverted(job: Job): void {
    this.rejected(job, "Saturated")
    job.isDiverted = true
  }

  withdrawn(job: Job): void {
    if (!job.isDiverted) this.emit?.({ _tag: "TaskWithdrawn", task: job.id })
  }

  started(job: Job, waited: number): void {
    if (!job.isDiverted) this.metrics.queueTime.record(waited)
    this.emit?.({ _tag: "TaskStarted", task: job.id, worker: job.worker?.info })
  }

  /** `ran` is undefined for a task that failed for want of a worker. */
  finished(job: Job, worker: Worker | undefined, outcome: TaskOutcome, ran: number | undefined): void {
    if (!job.isDiverted) {
      this.counts.completed++
      if (outcome !== "succeeded" && outcome !== "cancelled") this.counts.failed++
      this.metrics.outcomes[outcome]++
      if (ran !== undefined) this.metrics.runTime.record(ran)
    }
    this.emit?.({ _tag: "TaskFinished", task: job.id, worker: worker?.info, outcome })
  }

  workerStarted(worker: WorkerInfo): void {
    this.metrics.workerStarts++
    this.emit?.({ _tag: "WorkerStarted", worker })
  }

  workerStopped(worker: WorkerInfo, reason: Extract<Event, { _tag: "WorkerStopped" }>["reason"]): void {
    if (reason === "died" || reason === "startFailed") this.metrics.workerDeaths++
    this.emit?.({ _tag: "WorkerStopped", worker, reason })
  }

  stateChanged(state: State): void {
    this.emit?.({ _tag: "StateChanged", state })
  }

  end(): void {
    this.hasEnded = true
    this.metrics.pools.delete(this.stats)
    for (const queue of this.subscribers) Queue.endUnsafe(queue)
  }

  // A `Queue` wakes its taker later, so no subscriber runs in the middle of a change to the pool.
  private readonly publish = (body: EventBody): void => {
    const event = { ...body, sequence: ++this.sequence, time: this.clock.currentTimeMillisUnsafe() }
    for (const queue of this.subscribers) Queue.offerUnsafe(queue, event)
  }
}
