/**
 * A plain module's function as an Effect, for fibers and for `callerRuns`.
 */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { type CurrentTask, runAs } from "../currentTask.ts"
import type { Drain } from "../task.ts"
import { mismatchOf, type PlainFunction, unwrapMoved } from "./module.ts"

/** How long an aborted function keeps its worker, in milliseconds. Nothing can kill it, so it is then left behind. */
const abortPatience = 1000

export interface PlainCall {
  readonly name: string
  readonly call: PlainFunction
  readonly args: ReadonlyArray<unknown>
  readonly data: unknown
  readonly drain: Drain | undefined
  /** Makes the task's error from what its function threw. */
  readonly thrown: (cause: unknown) => unknown
}

class Invocation implements CurrentTask {
  readonly data: unknown
  private readonly thrown: PlainCall["thrown"]
  private readonly controller = new AbortController()
  private pending: Promise<unknown> | undefined = undefined

  constructor({ data, thrown }: PlainCall) {
    this.data = data
    this.thrown = thrown
  }

  get signal(): AbortSignal {
    return this.controller.signal
  }

  isCancelled(): boolean {
    return this.signal.aborted
  }

  step<A>(action: () => A | PromiseLike<A>): Effect.Effect<A, unknown> {
    return Effect.tryPromise({ try: () => (this.pending = runAs(this, async () => action())), catch: this.thrown })
  }

  /** Aborts, and waits until the function has ended: until then it counts against the pool's bound. */
  stop(close?: () => unknown): Effect.Effect<void> {
    return Effect.callback((resume) => {
      const timer = setTimeout(resume, abortPatience, Effect.void)
      this.controller.abort()
      void Promise.allSettled([this.pending, close && runAs(this, async () => close())]).then(() => {
        clearTimeout(timer)
        resume(Effect.void)
      })
    })
  }
}

const drained = (invocation: Invocation, elements: object, drain: Drain): Effect.Effect<unknown, unknown> => {
  const iterator =
    Symbol.asyncIterator in elements
      ? (elements as AsyncIterable<unknown>)[Symbol.asyncIterator]()
      : (elements as Iterator<unknown>)
  const next = Effect.map(
    invocation.step(() => iterator.next()),
    ({ done, value }) => (done ? undefined : ([unwrapMoved(value), undefined] as const))
  )
  return Effect.onInterrupt(drain(Stream.unfold(undefined, () => next)), () =>
    invocation.stop(() => iterator.return?.())
  )
}

export const callFunction = (plainCall: PlainCall): Effect.Effect<unknown, unknown> => {
  const { args, call, drain, name } = plainCall
  const invocation = new Invocation(plainCall)
  const called = Effect.onInterrupt(
    invocation.step(() => call(...args)),
    () => invocation.stop()
  )
  return Effect.flatMap(called, (given) => {
    const mismatch = mismatchOf(name, given, drain !== undefined)
    if (mismatch !== undefined) return Effect.die(mismatch)
    return drain === undefined ? Effect.succeed(unwrapMoved(given)) : drained(invocation, given as object, drain)
  })
}
