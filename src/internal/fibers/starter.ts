import type * as Scheduler from "effect/Scheduler"

/** How long tasks may start back to back before timers and I/O get a turn, in milliseconds. */
const timeSlice = 2

export interface Step {
  /** Belongs to the starter. */
  next: Step | undefined
  take(): void
}

/**
 * Starts and interrupts tasks in the order that the pool asked, across all its workers, and never inside the
 * submitter. A task that completes at once frees its worker for the next within the same turn.
 */
export class Starter {
  private first: Step | undefined = undefined
  private last: Step | undefined = undefined
  private readonly dispatcher: Scheduler.SchedulerDispatcher
  private isScheduled = false

  constructor(dispatcher: Scheduler.SchedulerDispatcher) {
    this.dispatcher = dispatcher
  }

  add(step: Step): void {
    if (this.first === undefined) this.first = step
    else this.last!.next = step
    this.last = step
    this.schedule()
  }

  private schedule(): void {
    if (this.isScheduled) return
    this.isScheduled = true
    this.dispatcher.scheduleTask(this.drain, 0)
  }

  private readonly drain = (): void => {
    const end = performance.now() + timeSlice
    for (let count = 1; this.first !== undefined; count++) {
      const step = this.first
      this.first = step.next
      step.next = undefined
      if (this.first === undefined) this.last = undefined
      step.take()
      // Reading the clock costs as much as a short task, so it is read less often as more prove short.
      if ((count < 8 || count % 8 === 0) && performance.now() > end) break
    }
    this.isScheduled = false
    if (this.first !== undefined) this.schedule()
  }
}
