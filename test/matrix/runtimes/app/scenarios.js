// What every runtime must do. Each scenario gives what it saw, as JSON; expected.ts has what that must be.
import { Cause, Effect, Exit, Layer, Logger, Stream } from "effect"
import { Executor, RejectionPolicy, TaskSet, Workers, WorkQueue } from "effect-executor"
import tasks, * as T from "./tasks.js"

const work = TaskSet.fromModule(new URL("./work.js", import.meta.url))

const summary = (exit) => {
  if (Exit.isSuccess(exit)) return exit.value
  const error = Cause.squash(exit.cause)
  return error.reason?._tag ?? String(error)
}
const outcome = (effect) => Effect.map(Effect.exit(effect), summary)
const outcomes = (handles) => Effect.forEach(handles, (handle) => outcome(handle.join))
const submitAll = (executor, calls) => Effect.forEach(calls, (call) => executor.submit(call))
const textOf = (output) => output.pipe(Stream.decodeText, Stream.mkString)

const scenarios = {
  *admission({ pool }) {
    const executor = yield* pool({ maxSize: 2, queue: WorkQueue.dropping(1) })
    const handles = yield* submitAll(executor, [T.echo(1), T.echo(2), T.echo(3)])
    const refused = yield* outcome(executor.submit(T.echo(4)))
    return [refused, (yield* executor.stats).poolSize, yield* outcomes(handles)]
  },

  *policy({ pool }) {
    const executor = yield* pool({ queue: WorkQueue.dropping(1), onRejected: RejectionPolicy.discardOldest })
    return yield* outcomes(yield* submitAll(executor, [T.echo(1), T.echo(2), T.echo(3)]))
  },

  *"typed errors"({ pool }) {
    const executor = yield* pool()
    const error = yield* Effect.flip(executor.run(T.refuse()))
    return [error instanceof T.Refused, error.code, yield* outcome(executor.run(T.die(null)))]
  },

  *values({ pool }) {
    const executor = yield* pool()
    const value = { map: new Map([[1n, new Date(5)]]), text: "é😀".repeat(100), bytes: new Uint8Array([1, 2]) }
    value.self = value
    const back = yield* executor.run(T.echo(value))
    return [
      [back.map.get(1n).getTime(), back.text === value.text, [...back.bytes], back.self === back],
      yield* outcome(executor.run(T.echo(() => {})))
    ]
  },

  *"large and small values in order"({ pool }) {
    const executor = yield* pool()
    const values = Array.from({ length: 600 }, (_, i) =>
      i % 50 === 20 ? new Uint8Array(300_000).fill(i) : i % 50 === 21 ? String(i).repeat(100_000) : i
    )
    const exits = yield* executor.invokeAll(values.map((value) => T.echo(value)))
    const isSame = (a, b) => (typeof a === "object" ? a.length === b.length && a.at(-1) === b.at(-1) : a === b)
    return exits.filter((exit, i) => isSame(values[i], exit.value)).length
  },

  *streams({ pool }) {
    const executor = yield* pool()
    const all = yield* Stream.runCollect(executor.stream(T.count(100)))
    const first = yield* Stream.runCollect(Stream.take(executor.stream(T.count(1e9)), 2))
    return [all.length, all.at(-1), first, yield* executor.run(T.echo("next"))]
  },

  *"cancelling a waiting task"({ logs, pool }) {
    const executor = yield* pool({}, { cancelGrace: "30 seconds" })
    const before = yield* executor.run(T.whoAmI(null))
    const handle = yield* executor.submit(T.hang(null))
    yield* Effect.andThen(handle.started, handle.cancel)
    return [yield* outcome(handle.join), (yield* executor.run(T.whoAmI(null))) === before, logs]
  },

  *"cancelling a spinning task"({ pool }) {
    const executor = yield* pool({}, { cancelGrace: 50 })
    const before = yield* executor.run(T.whoAmI(null))
    const spinning = yield* executor.submit(T.spin(null), { timeout: 100 })
    const next = yield* executor.submit(T.whoAmI(null))
    return [yield* outcome(spinning.join), (yield* next.join) === before]
  },

  *"a crash"({ pool }) {
    const executor = yield* pool()
    const handles = yield* submitAll(executor, [T.echo(1), T.crash(null), T.echo(2), T.quit(null), T.echo(3)])
    return [yield* outcomes(handles), (yield* Effect.flip(handles[1].join)).reason.cause.message]
  },

  *"a stray error"({ pool }) {
    const executor = yield* pool()
    yield* executor.run(T.throwLater(null))
    return (yield* Effect.flip(executor.run(T.hang(null)))).message
  },

  *"a death between tasks"({ pool }) {
    const executor = yield* pool()
    yield* Effect.andThen(executor.run(T.quitNext(null)), Effect.sleep(100))
    return yield* outcome(executor.run(T.echo("ran")))
  },

  *"a missing module"({ kind, pool }) {
    const missing = TaskSet.make(new URL("missing.js", tasks.url), [T.echo])
    const error = yield* Effect.flip((yield* pool({ workers: Workers[kind](missing) })).run(T.echo(1)))
    return [error.reason._tag, `${error.message}\n${error.reason.cause.stack}`]
  },

  *"broken entries"({ pool }) {
    const messageOf = (entry) =>
      pool({}, { startTimeout: 20_000 }, entry).pipe(
        Effect.flatMap((executor) => Effect.flip(executor.run(T.echo(1)))),
        Effect.map((error) => `${error.reason._tag}: ${error.message}`)
      )
    return yield* Effect.forEach(["missing", "throws", "plain"], messageOf)
  },

  *"foreign messages"({ pool }) {
    const executor = yield* pool()
    const before = yield* executor.run(T.whoAmI(null))
    yield* executor.run(T.postForeign(null))
    // The messages left before that result, and each round trip gives this thread a turn in which to read them.
    const after = yield* Effect.replicateEffect(executor.run(T.whoAmI(null)), 20)
    return after.every((worker) => worker === before)
  },

  *concurrency({ pool }) {
    const executor = yield* pool({}, { concurrency: 4 })
    const exits = yield* executor.invokeAll(Array.from({ length: 8 }, () => T.meet(4)))
    return [exits.filter(Exit.isSuccess).length, new Set(exits.map(summary)).size]
  },

  *recycling({ pool }) {
    const executor = yield* pool({}, { concurrency: 4, maxTasks: 3 })
    const workers = (yield* executor.invokeAll(Array.from({ length: 7 }, () => T.whoAmI(null)))).map(summary)
    return [...new Set(workers)].map((worker) => workers.filter((each) => each === worker).length)
  },

  *"a plain module"({ kind, pool }) {
    const executor = yield* pool(
      { workers: Workers[kind](work, { data: 100, cancelGrace: "30 seconds" }) },
      {},
      "plain"
    )
    return [
      yield* executor.run(work.tasks.add(1, 2)),
      String((yield* Effect.flip(executor.run(work.tasks.fail()))).cause),
      yield* Stream.runCollect(executor.stream(work.tasks.letters())),
      yield* outcome(executor.run(work.tasks.untilAborted(), { timeout: 200 })),
      yield* executor.run(work.tasks.abortCount())
    ]
  },

  *shutdown({ logs, pool }) {
    const executor = yield* pool({}, { data: "hello" })
    const handles = yield* submitAll(executor, [T.wait(50), T.greet("Ada"), T.log("logged")])
    yield* executor.shutdown
    const late = yield* outcome(executor.submit(T.echo(1)))
    yield* executor.awaitTermination
    return [yield* outcomes(handles), late, logs]
  },

  *shutdownNow({ pool }) {
    const executor = yield* pool({}, { cancelGrace: 50 })
    const handles = yield* submitAll(executor, [T.spin(null), T.echo(1)])
    yield* Effect.all([handles[0].started, executor.shutdownNow, executor.awaitTermination])
    return yield* outcomes(handles)
  },

  *fibers({ pool }) {
    const executor = yield* pool({ workers: Workers.fibers(tasks), queue: WorkQueue.priority() })
    return [yield* executor.run(Effect.succeed(1), { delay: 5 }), yield* executor.run(T.echo(2))]
  },

  *options({ logs, pool }) {
    const read = { stdout: "", stderr: "" }
    const reader = (name) => (output) => Effect.map(textOf(output), (text) => (read[name] += text))
    const executor = yield* pool(
      {},
      {
        argv: ["--fast", "a b"],
        env: { FLAVOUR: "mint" },
        execArgv: ["--stack-size=900"],
        resourceLimits: { maxOldGenerationSizeMb: 256 },
        lookAhead: true,
        maxMemory: "150 MiB",
        stdout: reader("stdout"),
        stderr: reader("stderr")
      }
    )
    const seen = yield* outcome(executor.run(T.surroundings(null)))
    const before = yield* executor.run(T.whoAmI(null))
    yield* executor.run(T.hog(null))
    const isRecycled = (yield* executor.run(T.whoAmI(null))) !== before
    yield* Effect.andThen(executor.shutdown, executor.awaitTermination)
    return {
      seen,
      read,
      isRecycled,
      warnedOf: logs.map((line) => /cannot honour ([\w.]+)/.exec(line)?.[1] ?? line).sort()
    }
  },

  *processes({ pool }) {
    return yield* pool({ workers: Workers.processes(tasks) }).pipe(
      Effect.flatMap((executor) => executor.run(T.echo("ran"))),
      Effect.catchTag("InvalidOptionsError", (error) => Effect.succeed(error.message))
    )
  }
}

/** `layerOf` gives the layer with which `Workers.platform` starts the entry of that name. */
export const play = (name, kind, layerOf) => {
  const logs = []
  const pool = (options, workerOptions, entry) =>
    Executor.make({ coreSize: 1, workers: Workers[kind](tasks, workerOptions), ...options }).pipe(
      Effect.provide(kind === "platform" ? layerOf(entry) : Layer.empty)
    )
  return Effect.gen(() => scenarios[name]({ kind, logs, pool })).pipe(
    Effect.scoped,
    Effect.catchCause((cause) => Effect.succeed(Cause.pretty(cause))),
    Effect.provide(Logger.layer([Logger.make(({ message }) => logs.push(String(message)))])),
    Effect.runPromise
  )
}
