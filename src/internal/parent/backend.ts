/**
 * The life of a thread or process, from the outside: launch, wait until it is ready, serve, close.
 */
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"
import { type ExecutionError, InvalidOptionsError } from "../../errors.ts"
import { Writer } from "../codec/writer.ts"
import { makeCallerRunner } from "../fibers/thisThread.ts"
import { cannotHonour, mergeLaunchOptions } from "../options/launch.ts"
import type { Backend, Host, Supervisor } from "../pool/backend.ts"
import { liveSleep } from "../runtime/liveSleep.ts"
import { type Clear, setTimeLimit } from "../runtime/liveTimer.ts"
import { nextTurn } from "../runtime/nextTurn.ts"
import { describeCause } from "../runtime/show.ts"
import { whyNotInSet } from "../task/checks.ts"
import type { Child, WorkerExit, Launcher, OutputName } from "./child.ts"
import { describeDeath, describeExit } from "./describeExit.ts"
import { shakeHands, writeData } from "./handshake.ts"
import { readOutput } from "./output.ts"
import type { WorkerSettings } from "./settings.ts"

/** How long a worker that is retired in good order has to release its layer, unless `cancelGrace` is longer. */
const closeTimeout = 5000
/** A thread inside a blocking system call cannot be ended. After this long it is given up on. */
const killPatience = 2000

/** What the workers of one pool share. */
interface Shared {
  readonly host: Host
  readonly settings: WorkerSettings
  readonly launcher: Launcher
}

/** How long closing may take: a pool that is stopping cannot wait long. */
const closingTime = ({ host, settings: { cancelGrace } }: Shared): Effect.Effect<void> =>
  Effect.raceFirst(
    liveSleep(Math.max(closeTimeout, cancelGrace)),
    Effect.andThen(host.stopping, liveSleep(cancelGrace))
  )

const readerFor = Effect.fnUntraced(function* (shared: Shared, { info }: Supervisor, name: OutputName) {
  const read = shared.settings[name]
  if (read === undefined) return undefined
  return yield* readOutput({
    read: (output) => read(output, info),
    print: (bytes) => shared.launcher.print(name, bytes),
    warn: (problem) =>
      shared.host.warn(
        `${name} ${problem}`,
        `has a ${name} reader that ${problem}. The rest goes to the program's own ${name}`
      ),
    outOfTime: closingTime(shared)
  })
})

const settingsFor = ({ host, settings }: Shared, { whyNoLookAhead }: Child): WorkerSettings => {
  if (whyNoLookAhead === undefined) return settings
  if (settings.wasLookAheadAskedFor) host.warn("lookAhead", cannotHonour("lookAhead", whyNoLookAhead))
  return { ...settings, lookAhead: false }
}

const serve = Effect.fnUntraced(
  function* (shared: Shared, supervisor: Supervisor): Effect.fn.Return<never, never, Scope.Scope> {
    const { host, launcher, settings } = shared
    const { cancelGrace, maxMemory, startTimeout } = settings
    const { id, name } = supervisor.info
    const { module } = launcher
    const context = yield* Effect.context<never>()
    const ready = Latch.makeUnsafe()
    const gone = Latch.makeUnsafe()
    let hasEnded = false
    /** Runs from the kill. */
    let patience: Clear | undefined

    const failStart = (cause: unknown, isFinal = false): void => {
      const why = describeCause(cause)
      const advice = child.adviceOn?.(cause)
      const advised = advice === undefined ? why : `${why.replace(/\.$/, "")}. ${advice}`
      const detail = `worker ${name} could not start${module === undefined ? "" : ` from ${module}`}: ${advised}`
      const from = module === undefined ? {} : { module }
      supervisor.lost(host.fail({ _tag: "WorkerStartFailed", ...from, cause }, detail), isFinal)
    }
    const onEnd = (exit: WorkerExit): void => {
      if (hasEnded) return
      hasEnded = true
      patience?.()
      const death = (): ExecutionError => {
        const { hasRunOthers, protocolError } = connection
        const why = describeDeath(exit, { cancelGrace, hasRunOthers, protocolError, wasKilled: !!patience })
        return host.fail({ _tag: "WorkerDied", ...exit }, `worker ${name} died: ${why}`)
      }
      connection.end(death())
      // After the rest of the exit event, which the runtime and the application may be listening to as well.
      nextTurn(() => gone.openUnsafe())
      // Asked again, since the last frames may have told of other tasks.
      if (ready.isOpen()) supervisor.lost(death())
      else failStart(exit.cause ?? new Error(`${describeExit(exit)} before it was ready`))
    }
    const kill = (): void => {
      if (hasEnded) return
      patience ??= setTimeLimit(killPatience, () => {
        child.unref()
        onEnd({ cause: new Error("it did not end when it was killed") })
      })
      child.kill()
    }

    const launch = yield* launcher.load
    const stdout = yield* readerFor(shared, supervisor, "stdout")
    const stderr = yield* readerFor(shared, supervisor, "stderr")
    const child = launch({
      ...mergeLaunchOptions(settings.launch, supervisor.launch),
      id,
      name,
      cancelGrace,
      maxMemory,
      workerData: settings.set.load && settings.data,
      readers: { stdout, stderr },
      warn: (detail) => host.warn(detail, detail),
      onEnd
    })
    // In the same step as the launch, since the child may end at once.
    const connection = shakeHands({
      supervisor,
      child: { ...child, kill },
      settings: settingsFor(shared, child),
      context,
      host,
      onReady(runner) {
        if (settings.allowExitOnIdle) child.unref()
        ready.openUnsafe()
        supervisor.ready(runner)
      },
      onStartFailed: failStart
    })
    yield* Effect.addFinalizer(
      Effect.fnUntraced(function* () {
        child.requestClose()
        // One that is not ready has little to release.
        yield* Effect.raceFirst(gone.await, ready.isOpen() ? closingTime(shared) : liveSleep(cancelGrace))
        kill()
        yield* gone.await
      })
    )

    yield* Effect.interruptible(Effect.raceFirst(ready.await, liveSleep(startTimeout)))
    if (!ready.isOpen()) failStart(new Error(`it was not ready within startTimeout, ${startTimeout} ms`), true)
    return yield* Effect.interruptible(Effect.never)
  },
  Effect.scoped,
  Effect.uninterruptible
)

export const open = Effect.fnUntraced(function* (
  host: Host,
  launcher: Launcher,
  settings: WorkerSettings
): Effect.fn.Return<Backend, InvalidOptionsError> {
  const { data, kind, set } = settings
  yield* Effect.try({
    try: () => writeData(new Writer(kind), settings),
    catch: (problem) =>
      new InvalidOptionsError({ field: "data", message: `data cannot be sent to ${kind}: ${describeCause(problem)}` })
  })
  const shared = { host, settings, launcher }
  return {
    ...(yield* makeCallerRunner(host, set, data, settings.cancelGrace)),
    concurrency: settings.concurrency,
    allowsExitOnIdle: settings.allowExitOnIdle,
    whyUnrunnable: whyNotInSet(set, kind),
    serve: (supervisor) => serve(shared, supervisor)
  }
})
