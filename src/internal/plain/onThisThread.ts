/**
 * A plain module's function as an Effect, for fibers and for `callerRuns`.
 */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { type CurrentTask, runAs } from "../task/current.ts"
import { setTimeLimit } from "../runtime/liveTimer.ts"
import { CancelGrace, type Drain } from "../task/task.ts"
import { mismatchOf, type PlainFunction, unwrapMoved } from "./module.ts"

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

  /**
   * Aborts, and waits until the function has ended: until then it counts against the pool's bound. Nothing can kill
   * it, so after `cancelGrace` it is left behind.
   */
  stop(close?: () => unknown): Effect.Effect<void> {
    return CancelGrace.use((grace) =>
      Effect.callback<void>((resume) => {
        const clear = setTimeLimit(grace, () => resume(Effect.void))
        this.controller.abort()
        void Promise.allSettled([this.pending, close && runAs(this, async () => close())]).then(() => {
          clear()
          resume(Effect.void)
        })
      })
    )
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
