import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { Heap, type Node } from "../collections/heap.ts"

interface Entry {
  readonly at: number
  readonly order: number
  readonly fire: () => void
}

export type Timer = Node<Entry>

// Absorbs the rounding of nanoseconds to fractional milliseconds.
const tolerance = 0.001

/** All of a pool's deadlines, in one heap, served by one sleep on Effect's `Clock`. */
export class Timers {
  readonly clock: Clock.Clock
  private readonly heap = new Heap<Entry>((a, b) => a.at - b.at || a.order - b.order)
  private readonly context: Context.Context<never>
  private readonly origin: bigint
  private readonly afterFiring: () => void
  private readonly isLive: boolean
  private added = 0
  private sleeper: Fiber.Fiber<void> | undefined = undefined
  private wakesAt = Infinity

  constructor(context: Context.Context<never>, afterFiring: () => void) {
    this.context = context
    this.afterFiring = afterFiring
    this.clock = Context.get(context, Clock.Clock)
    this.origin = this.clock.monotonicTimeNanosUnsafe()
    this.isLive = this.clock === Context.get(Context.empty(), Clock.Clock)
  }

  /** Monotonic milliseconds. */
  now(): number {
    // The same source as the live clock's, without its two bigints a reading.
    if (this.isLive) return performance.now()
    return Number(this.clock.monotonicTimeNanosUnsafe() - this.origin) / 1e6
  }

  /** `fire` is never called from here, even if `at` has passed. */
  add(at: number, fire: () => void): Timer {
    const timer = this.heap.push({ at, order: this.added++, fire })
    if (at < this.wakesAt) this.sleepUntil(at)
    return timer
  }

  /** While other timers remain the sleep is left to run out, which is cheaper than moving it. */
  remove(timer: Timer | undefined): undefined {
    if (timer !== undefined) this.heap.remove(timer)
    if (timer !== undefined && this.heap.size === 0) this.sleepUntil(Infinity)
  }

  private sleepUntil(at: number): void {
    this.sleeper?.interruptUnsafe()
    this.sleeper = undefined
    this.wakesAt = at
    if (at === Infinity) return
    // The time left is read when the fiber runs, which a spent yield budget can put off.
    const sleep = Effect.suspend(() => {
      const left = Math.ceil(at - this.now() - tolerance)
      return left > 0 ? this.clock.sleep(Duration.millis(left)) : Effect.yieldNow
    })
    const sleeper = (this.sleeper = Effect.runForkWith(this.context)(sleep))
    const wake = (): void => (this.sleeper === sleeper ? this.fireDue() : undefined)
    if (sleeper.pollUnsafe() !== undefined) sleeper.currentDispatcher.scheduleTask(wake, 0)
    else sleeper.addObserver((exit) => exit._tag === "Success" && wake())
  }

  private fireDue(): void {
    this.sleeper = undefined
    const now = this.now() + tolerance
    while (this.heap.size > 0 && this.heap.peek()!.at <= now) this.heap.pop()!.fire()
    this.sleepUntil(this.heap.peek()?.at ?? Infinity)
    this.afterFiring()
  }
}
