import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import { type AsyncScope, runIn } from "../runtime/asyncScope.ts"
import type { AnyExit } from "./backend.ts"
import type { Change, Outbox } from "./outbox.ts"
import type { Timer, Timers } from "./timers.ts"

/** How long a fiber may take once the pool is stopping, before it is interrupted and left behind. */
export const stoppingGrace = 5000

/** On whose behalf a fiber runs: the pool's maker, or a task's submitter. */
export interface Owner {
  readonly context: Context.Context<never>
  readonly asyncScope: AsyncScope
}

/** The pool's own fibers, which termination waits for: hooks, warnings, and jobs that no worker or caller runs. */
export class Background {
  private readonly outbox: Outbox
  private readonly timers: Timers
  private readonly change: Change
  /** For each fiber, what starts its last few seconds. */
  private readonly running = new Set<() => void>()
  private isHurried = false

  constructor(outbox: Outbox, timers: Timers, change: Change) {
    this.outbox = outbox
    this.timers = timers
    this.change = change
  }

  get size(): number {
    return this.running.size
  }

  /**
   * Runs `effect` once the change is whole, and gives the function that interrupts it. It starts uninterruptible, so
   * that it can set up its clean-up first. `onEnd` is called once, however it ends, and may change the pool.
   */
  fork(effect: Effect.Effect<unknown, unknown>, owner: Owner, onEnd?: (exit: AnyExit) => void): () => void {
    const { outbox, running, timers } = this
    let fiber: Fiber.Fiber<unknown, unknown>
    let timer: Timer | undefined
    const interrupt = (): void => outbox.defer(() => fiber.interruptUnsafe())
    const end = (exit: AnyExit): void => {
      if (!running.delete(hurry)) return
      timers.remove(timer)
      onEnd?.(exit)
    }
    const hurry = (): void => {
      timer = timers.after(stoppingGrace, () => {
        interrupt()
        end(Exit.interrupt())
      })
    }
    running.add(hurry)
    if (this.isHurried) hurry()
    outbox.defer(() => {
      fiber = runIn(owner.asyncScope, () => Effect.runForkWith(owner.context)(effect, { uninterruptible: true }))
      fiber.addObserver((exit) => this.change(() => end(exit)))
    })
    return interrupt
  }

  /** From now on each fiber has `stoppingGrace` to end. */
  hurry(): void {
    this.isHurried = true
    for (const hurry of this.running) hurry()
  }
}
