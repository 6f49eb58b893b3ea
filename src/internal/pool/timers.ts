import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"
import { Heap, type HeapNode } from "../collections/heap.ts"
import { type Clear, setLiveTimer } from "../runtime/liveTimer.ts"
import type { Change } from "./outbox.ts"

interface Due {
  readonly at: number
  /** Of two timers for one moment, the one that was set first fires first. */
  readonly order: number
  readonly fire: () => void
}

export type Timer = HeapNode<Due>

// Absorbs the rounding of nanoseconds to fractional milliseconds.
const tolerance = 0.001

/** All of a pool's deadlines, served by one sleep: on real time, or on the `Clock` that the pool was given. */
export class Timers {
  readonly clock: Clock.Clock
  /** Whether `now` is this thread's `performance.now()`, which workers can follow. */
  readonly isLive: boolean
  private readonly queue = new Heap<Due>((a, b) => a.at - b.at || a.order - b.order)
  private lastOrder = 0
  private readonly context: Context.Context<never>
  private readonly dispatcher: Scheduler.SchedulerDispatcher
  private readonly epoch: bigint
  private readonly change: Change
  private readonly isWeak: boolean
  private endSleep: Clear | undefined = undefined
  private wakesAt = Infinity
  private willCheckIdle = false

  constructor(context: Context.Context<never>, change: Change, isWeak = false) {
    this.isWeak = isWeak
    this.context = context
    this.change = change
    this.clock = Context.get(context, Clock.Clock)
    this.dispatcher = Context.get(context, Scheduler.Scheduler).makeDispatcher()
    this.epoch = this.clock.monotonicTimeNanosUnsafe()
    this.isLive = this.clock === Context.get(Context.empty(), Clock.Clock)
  }

  /** Monotonic milliseconds. */
  now(): number {
    // The same source as the live clock's, without its two bigints a reading.
    if (this.isLive) return performance.now()
    return Number(this.clock.monotonicTimeNanosUnsafe() - this.epoch) / 1e6
  }

  /** `fire` is never called from here, even if the moment has passed. */
  at(at: number, fire: () => void): Timer {
    const timer = this.queue.push({ at, order: ++this.lastOrder, fire })
    if (at < this.wakesAt) this.sleepUntil(at)
    return timer
  }

  after(millis: number, fire: () => void): Timer {
    return this.at(this.now() + millis, fire)
  }

  /** While other timers remain the sleep is left to run out, which is cheaper than moving it. */
  remove(timer: Timer | undefined): void {
    if (timer === undefined) return
    timer.remove()
    if (this.queue.size > 0 || this.willCheckIdle) return
    if (!this.isLive) return this.endIdleSleep()
    // The next task's timer is likely to come within this turn, and a new sleep costs more than a task.
    this.willCheckIdle = true
    this.dispatcher.scheduleTask(this.endIdleSleep, 0)
  }

  private readonly endIdleSleep = (): void => {
    this.willCheckIdle = false
    if (this.queue.size === 0) this.sleepUntil(Infinity)
  }

  private sleepUntil(at: number): void {
    this.endSleep?.()
    this.wakesAt = at
    if (at === Infinity) this.endSleep = undefined
    else
      this.endSleep = this.isLive
        ? setLiveTimer(this.millisUntil(at), this.fireDue, this.isWeak)
        : this.sleepOnClock(at)
  }

  private millisUntil(at: number): number {
    return Math.ceil(at - this.now() - tolerance)
  }

  private sleepOnClock(at: number): Clear {
    // The time left is read when the fiber runs, which a spent yield budget can put off.
    const sleep = Effect.suspend(() => {
      const left = this.millisUntil(at)
      return left <= 0 ? Effect.yieldNow : this.clock.sleep(Duration.millis(left))
    })
    const sleeper = Effect.runForkWith(this.context)(sleep)
    const end = (): void => sleeper.interruptUnsafe()
    const wake = (): void => (this.endSleep === end ? this.fireDue() : undefined)
    if (sleeper.pollUnsafe() !== undefined) this.dispatcher.scheduleTask(wake, 0)
    else sleeper.addObserver((exit) => exit._tag === "Success" && wake())
    return end
  }

  private get nextDue(): number {
    return this.queue.peek()?.at ?? Infinity
  }

  private readonly fireDue = (): void =>
    this.change(() => {
      const now = this.now() + tolerance
      while (this.nextDue <= now) this.queue.pop()?.fire()
      this.sleepUntil(this.nextDue)
    })
}
