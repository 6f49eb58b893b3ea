/**
 * The worker behind `TaskSet.layerRunner`, which Effect's runner greets and closes.
 */
import { connect, prepare } from "#platform/worker"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type { WorkerError } from "effect/workers/WorkerError"
import * as WorkerRunner from "effect/workers/WorkerRunner"
import { type Greeting, isHello } from "../runtime/greeting.ts"
import { findSet } from "../task/identity.ts"
import type { TaskSetDefinition } from "../task/task.ts"
import { mainOfTaskSet } from "./effects.ts"
import { type Main, serve } from "./serve.ts"

const anotherSet = (why: string, cause?: unknown): Error =>
  new Error(`its entry serves another TaskSet than the pool's: ${why}`, cause === undefined ? {} : { cause })

/** Serves `set` itself, where a worker of ours would serve whichever set of the module was meant. */
const mainOfThisSetOnly =
  (set: TaskSetDefinition, { hello }: Greeting): Main =>
  async (serving, data) => {
    if (hello.functions !== undefined) throw anotherSet("the pool was given a plain module")
    let found: TaskSetDefinition
    try {
      found = findSet(set, serving.setup.set)
    } catch (cause) {
      throw anotherSet((cause as Error).message, cause)
    }
    if (found !== set) throw anotherSet(`it serves one of ${set.url}, with ${[...set.tasks.keys()].join(", ")}`)
    return mainOfTaskSet(set)(serving, data)
  }

const serveGreeted = async (set: TaskSetDefinition, greeting: Greeting): Promise<never> =>
  set.load === undefined
    ? serve(await connect(greeting), mainOfThisSetOnly(set, greeting))
    : (await import("./plain.ts")).serveModule(set.load, greeting)

/**
 * Serves the set until the pool closes the worker, or the scope closes. The tasks are stopped and the set's layer
 * is released. Then `main` is interrupted, which releases the layers around this one, and the worker exits.
 */
export const runSet = Effect.fnUntraced(function* (
  set: TaskSetDefinition,
  main: Fiber.Fiber<unknown, unknown>
): Effect.fn.Return<void, WorkerError, WorkerRunner.WorkerRunnerPlatform | Scope.Scope> {
  prepare()
  const runner = yield* (yield* WorkerRunner.WorkerRunnerPlatform).start()
  let close!: () => void
  const closeRequested = new Promise<void>((resolve) => (close = resolve))
  const stopMain = (): Promise<void> => Effect.runPromise(Fiber.interrupt(main))
  /** Set by the greeting. It resolves once the set's layer has been released. */
  let released: Promise<void> | undefined

  const onMessage = (_: number, hello: unknown): void => {
    if (!isHello(hello)) return
    released ??= new Promise((resolve) => {
      const beforeExit = (): Promise<void> => {
        resolve()
        return stopMain()
      }
      void serveGreeted(set, { hello, closeRequested, beforeExit })
    })
  }
  const onClosed = Effect.sync(() => {
    close()
    if (released === undefined) main.interruptUnsafe()
  })
  yield* Effect.addFinalizer(() => Effect.promise(async () => released))
  yield* runner.run<void, never, never>(onMessage).pipe(
    // After the greeting it fails only for an uncaught error, which the pool hears of.
    Effect.tapError((error) => (released === undefined ? Effect.logError(error) : Effect.void)),
    Effect.ensuring(onClosed),
    Effect.forkScoped
  )
})
