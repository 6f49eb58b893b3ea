/**
 * The recent past of a pool, from its events.
 */
import type { Executor } from "effect-executor"
import { addEvent, freeLane, type Span } from "../../timeline/spans.ts"

/** How much of the past is kept, in milliseconds. */
const memory = 30_000
/** Rejections within this many milliseconds cannot be drawn apart, and are counted together. */
const tooClose = 350

/** A worker's time in the pool. Workers come and go, so each takes the first lane that is free. */
export interface Life {
  readonly id: number
  readonly lane: string
  readonly from: number
  to: number
}

export class Recording {
  spans: Array<Span> = []
  lives: Array<Life> = []
  rejections: Array<{ readonly time: number; count: number }> = []
  /** When each task's `submit` returned. A task can then still wait for its worker to start, but its caller does not. */
  readonly #returned = new Map<number, number>()

  add(event: Executor.Event): void {
    const { time } = event
    const lifeOf = ({ id }: Executor.WorkerInfo): Life | undefined => this.lives.find((life) => life.id === id)
    if (event._tag === "WorkerStarted")
      this.lives.push({ id: event.worker.id, lane: freeLane("worker", this.lives, time), from: time, to: Infinity })
    if (event._tag === "WorkerStopped") lifeOf(event.worker)!.to = time
    if (event._tag === "TaskRejected") this.#countRejection(time)
    addEvent(this.spans, event, (worker) => lifeOf(worker)!.lane)
    this.#forgetBefore(time - memory)
  }

  submitReturned(task: number, time: number): void {
    this.#returned.set(task, time)
  }

  endOf({ kind, lane, task, to }: Span): number {
    return lane === "caller" && kind === "waiting" ? Math.min(to, this.#returned.get(task) ?? Infinity) : to
  }

  #countRejection(time: number): void {
    const last = this.rejections.at(-1)
    if (last && time - last.time < tooClose) last.count++
    else this.rejections.push({ time, count: 1 })
  }

  #forgetBefore(time: number): void {
    this.spans = this.spans.filter(({ to }) => to > time)
    this.lives = this.lives.filter(({ to }) => to > time)
    this.rejections = this.rejections.filter((rejection) => rejection.time > time)
    for (const [task, at] of this.#returned) if (at < time) this.#returned.delete(task)
  }
}
