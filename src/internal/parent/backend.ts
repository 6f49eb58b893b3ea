/**
 * The life of a thread or process, from the outside: launch, wait until it is ready, serve, close.
 */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import * as References from "effect/References"
import type * as Scope from "effect/Scope"
import { realpathSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { InvalidOptionsError } from "../../errors.ts"
import * as check from "../check.ts"
import { liveSleep } from "../liveClock.ts"
import { Codec } from "../codec/codec.ts"
import { post, type Setup, ToParent, ToWorker } from "../channel/protocol.ts"
import { Writer } from "../codec/writer.ts"
import type { TaskSetDefinition } from "../task.ts"
import type { Backend, Host, Supervisor } from "../pool/backend.ts"
import { type Ending, type Launch, workerMark } from "./child.ts"
import { Connection } from "./connection.ts"
import { makeCallerRunner, refuseClosures } from "../fibers/thisThread.ts"
import { hold } from "../platform/node/hold.ts"
import { Replay } from "./replay.ts"
import { describeCause, type LaunchOptions } from "../pool/launchOptions.ts"

/** How long a worker that is retired in good order has to release its layer, unless `cancelGrace` is longer. */
const closeTimeout = 5000
/** A thread inside a blocking system call cannot be ended. After this long it is given up on. */
const killPatience = 2000

/** The options of `Workers.threads` and `Workers.processes`, checked. Durations are in milliseconds. */
export interface Terms {
  readonly kind: "threads" | "processes"
  readonly launch: Launch
  readonly options: LaunchOptions
  readonly set: TaskSetDefinition
  readonly data: unknown
  readonly startTimeout: number
  readonly cancelGrace: number
  readonly maxTasks: number
  readonly maxMemory: number
  readonly maxMessageSize: number
  readonly lookAhead: boolean
  readonly concurrency: number
}

const pathOf = (url: string): string => (url.startsWith("file:") ? fileURLToPath(url) : url)

const realPath = (path: string): string | undefined => {
  try {
    return realpathSync(path)
  } catch {
    return undefined
  }
}

/** A worker imports its module, so that must not be the one which starts the pool. */
const refuseMainProgram = ({ url }: TaskSetDefinition): void => {
  const own = realPath(pathOf(url))
  const main = process.argv[1]
  const isMain = own !== undefined && main !== undefined && [main, `${main}.js`].some((path) => realPath(path) === own)
  if (!isMain && Reflect.get(globalThis, workerMark) !== url) return
  throw new InvalidOptionsError({
    field: "workers",
    message:
      `The TaskSet is in ${pathOf(url)}, which also starts this pool, so every worker would run the program again. ` +
      `Keep the tasks in a module of their own, and in a bundle make that module an entry point of its own`
  })
}

const describeEnding = ({ cause, code, signal }: Ending): string =>
  cause !== undefined
    ? describeCause(cause)
    : signal !== undefined
      ? `it was ended by ${signal}`
      : `it exited with code ${code}`

const serve = Effect.fnUntraced(
  function* (host: Host, terms: Terms, supervisor: Supervisor): Effect.fn.Return<never, never, Scope.Scope> {
    const { set } = terms
    const { name } = supervisor.info
    const context = yield* Effect.context<never>()
    const module = pathOf(set.url)
    const names = [...set.tasks.keys()]
    const replay = new Replay(supervisor, context)
    const ready = Latch.makeUnsafe()
    const gone = Latch.makeUnsafe()
    let hasEnded = false
    let patience: NodeJS.Timeout | undefined
    const failStart = (cause: unknown, isFinal = false): void =>
      supervisor.lost(
        host.fail(
          { _tag: "WorkerStartFailed", module, cause },
          `worker ${name} could not start from ${module}: ${describeCause(cause)}`
        ),
        isFinal
      )

    const onEnd = (ending: Ending): void => {
      if (hasEnded) return
      hasEnded = true
      clearTimeout(patience)
      // Results that were sent before the end still count, and what is assigned meanwhile is not sent.
      connection.isDead = true
      child.link.close()
      connection.close()
      const error = host.fail({ _tag: "WorkerDied", ...ending }, `worker ${name} died: ${describeEnding(ending)}`)
      replay.abandon(Exit.fail(error), Clock.Clock.defaultValue().currentTimeNanosUnsafe())
      // After the rest of the exit event, which Node and the application may be listening to as well.
      setImmediate(() => gone.openUnsafe())
      if (ready.isOpen()) supervisor.lost(error)
      else failStart(ending.cause ?? new Error(`${describeEnding(ending)} before it was ready`))
    }
    const kill = (): void => {
      if (hasEnded) return
      child.kill()
      patience ??= setTimeout(() => {
        child.native.unref()
        onEnd({ cause: new Error("it did not end when it was killed") })
      }, killPatience)
    }

    const { options } = terms
    const plan = { ...options, ...supervisor.launch, env: { ...options.env, ...supervisor.launch.env } }
    const child = terms.launch({ ...plan, name, names, url: set.url, cancelGrace: terms.cancelGrace }, onEnd)
    const connection = new Connection(supervisor, { ...child, kill }, { ...terms, fail: host.fail })
    const holder = yield* Effect.forkDetach(hold(child, Math.max(closeTimeout, terms.cancelGrace)), {
      startImmediately: true
    })
    // One that is not ready has little to release, and a pool that is stopping cannot wait long.
    const outOfTime = Effect.suspend(() => (ready.isOpen() ? host.stopping : Effect.void)).pipe(
      Effect.andThen(liveSleep(terms.cancelGrace))
    )
    yield* Effect.addFinalizer(() =>
      Effect.raceAllFirst([gone.await, Fiber.interrupt(holder), outOfTime]).pipe(
        Effect.andThen(Effect.sync(kill)),
        Effect.andThen(gone.await),
        Effect.andThen(Fiber.interrupt(holder))
      )
    )

    child.link.listen({
      onFrame(reader) {
        const kind = reader.byte()
        if (kind >= ToParent.Log) return replay.onFrame(kind, reader)
        if (kind >= ToParent.Began) return connection.onFrame(kind, reader)
        if (kind === ToParent.StartFailed) return failStart(reader.value())
        ready.openUnsafe()
        supervisor.ready(connection)
      },
      onDrained: () => connection.onDrained()
    })
    const { maxMemory, maxMessageSize, maxTasks } = terms
    const logLevel = Context.get(context, References.MinimumLogLevel)
    const setup: Setup = { worker: supervisor.info, names, logLevel, maxMemory, maxMessageSize, maxTasks }
    writeData(child.link.writer.begin(ToWorker.Setup).value(setup), terms)
    post(child.link, true)

    yield* Effect.interruptible(Effect.raceFirst(ready.await, liveSleep(terms.startTimeout)))
    if (!ready.isOpen()) failStart(new Error(`it was not ready within startTimeout, ${terms.startTimeout} ms`), true)
    return yield* Effect.interruptible(Effect.never)
  },
  Effect.scoped,
  Effect.uninterruptible
)

/** Every worker needs the data, so it is never transferred. */
const writeData = (writer: Writer, { data, set }: Terms): unknown =>
  set.data && new Codec(set.data).write(writer, data, false)

export const open = Effect.fnUntraced(function* (
  host: Host,
  terms: Terms
): Effect.fn.Return<Backend, InvalidOptionsError> {
  yield* check.checked(() => refuseMainProgram(terms.set))
  yield* Effect.try({
    try: () => writeData(new Writer(terms.kind), terms),
    catch: (problem) =>
      new InvalidOptionsError({
        field: "data",
        message: `data cannot be sent to ${terms.kind}: ${describeCause(problem)}`
      })
  })
  return {
    ...(yield* makeCallerRunner(host, terms.set, terms.data)),
    concurrency: terms.concurrency,
    refusal: refuseClosures(terms.set, terms.kind),
    serve: (supervisor) => serve(host, terms, supervisor)
  }
})
