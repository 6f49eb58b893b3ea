/**
 * One pool on Web Workers, with one caller who sends it the load.
 */
import { Cause, Clock, Effect, Logger, References, Semaphore, Stream } from "effect"
import { Executor, Workers } from "effect-executor"
import { Recording } from "./recording.ts"
import { optionsOf, type Settings } from "./settings.ts"
import tasks, { work } from "./tasks.ts"

export interface Load {
  readonly perSecond: number
  readonly taskMillis: number
}

export const openSession = Effect.fn(function* (
  settings: Settings,
  currentLoad: () => Load,
  onWarning: (text: string) => void
) {
  const recording = new Recording()
  // The pool warns when a setting cannot have its effect, and when a worker fails.
  const logger = Logger.make(({ cause, date, fiber, logLevel, message }) => {
    if (logLevel === "Info")
      recording.workerReady(fiber.getRef(References.CurrentLogAnnotations).worker, date.getTime())
    else onWarning([message, Cause.prettyErrors(cause).map((error) => error.message)].flat(2).join(": "))
  })
  const executor = yield* Executor.make({
    ...optionsOf(settings),
    name: "playground",
    workers: Workers.threads(tasks),
    shutdownTimeout: 0
  }).pipe(Effect.provide(Logger.layer([logger])))
  const scope = yield* Effect.scope
  const record = Stream.runForEach(executor.events, (event) => Effect.sync(() => recording.add(event)))
  yield* Effect.forkScoped(record, { startImmediately: true })

  // There is one caller, so a policy that holds it up slows the load, as it would in a program.
  const caller = yield* Semaphore.make(1)
  const submit = Effect.gen(function* () {
    const { id } = yield* executor.submit(work(currentLoad().taskMillis))
    recording.submitReturned(id, yield* Clock.currentTimeMillis)
  }).pipe(
    // The events tell of it.
    Effect.catchTag("RejectedError", () => Effect.void),
    caller.withPermit
  )

  const sendNext = Effect.suspend(() => {
    const { perSecond } = currentLoad()
    return perSecond === 0
      ? Effect.sleep(100)
      : Effect.all([submit, Effect.sleep(1000 / perSecond)], { concurrency: 2 })
  })
  yield* Effect.forkScoped(Effect.race(Effect.forever(sendNext), executor.awaitTermination))

  const burst = (size: number) => Effect.forkIn(Effect.replicateEffect(submit, size), scope)
  return { executor, recording, settings, burst }
})
