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
  readonly name: string
  readonly lane: string
  readonly from: number
  /** Infinity while it is starting. */
  readyAt: number
  to: number
}

export class Recording {
  spans: Array<Span> = []
  lives: Array<Life> = []
  rejections: Array<{ readonly time: number; count: number }> = []
  /** How many tasks will never run. */
  rejected = 0
  ranByCaller = 0
  /** When each task's `submit` returned. A task can then still wait for its worker to start, but its caller does not. */
  readonly #returned = new Map<number, number>()

  add(event: Executor.Event): void {
    const { time } = event
    if (event._tag === "WorkerStarted") {
      const lane = freeLane("worker", this.lives, time)
      this.lives.push({ name: event.worker.name, lane, from: time, readyAt: Infinity, to: Infinity })
    }
    if (event._tag === "WorkerStopped") this.#lifeOf(event.worker.name)!.to = time
    if (event._tag === "TaskRejected") this.#countRejection(time)
    if (event._tag === "TaskStarted" && event.worker === undefined) this.#countRunByCaller()
    addEvent(this.spans, event, ({ name }) => this.#lifeOf(name)!.lane)
    this.#forgetBefore(time - memory)
  }

  workerReady(name: unknown, time: number): void {
    const life = this.#lifeOf(name)
    if (life) life.readyAt = time
  }

  submitReturned(task: number, time: number): void {
    this.#returned.set(task, time)
  }

  endOf({ kind, lane, task, to }: Span): number {
    return lane === "caller" && kind === "waiting" ? Math.min(to, this.#returned.get(task) ?? Infinity) : to
  }

  #lifeOf(name: unknown): Life | undefined {
    return this.lives.find((life) => life.name === name)
  }

  /** The pool has just called this task rejected, since no worker got it. But it is not lost. */
  #countRunByCaller(): void {
    this.ranByCaller++
    this.rejected--
    if (--this.rejections.at(-1)!.count === 0) this.rejections.pop()
  }

  #countRejection(time: number): void {
    this.rejected++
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
