/**
 * The life of a thread or process, from the inside: build the layer, run the loop until the parent
 * says to close, release the layer, exit.
 */
import * as NodeWorkerRunner from "@effect/platform-node/NodeWorkerRunner"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as References from "effect/References"
import type * as Scope from "effect/Scope"
import * as WorkerRunner from "effect/workers/WorkerRunner"
import { writeSync } from "node:fs"
import { buildServices, CurrentWorker, type TaskSetDefinition } from "../task.ts"
import { Codec } from "../codec/codec.ts"
import { FileClaims } from "../channel/fileClaims.ts"
import { forwarding } from "./forward.ts"
import { Loop } from "./loop.ts"
import { PipeLink } from "../channel/pipeLink.ts"
import { post, Descriptor, type Link, type Setup, type ThreadPort, ToParent, ToWorker } from "../channel/protocol.ts"
import { ThreadClaims } from "../channel/threadClaims.ts"
import { ThreadLink } from "../channel/threadLink.ts"

/** Writes block until the pipe has taken them, so nothing that was sent is lost if the process dies next. */
const openPipes = async (onEnd: () => void): Promise<Link> => {
  const { Socket } = await import("node:net")
  const input = new Socket({ fd: Descriptor.ToWorker, readable: true, writable: false })
    .on("error", onEnd)
    .on("close", onEnd)
  return new PipeLink(input, (bytes) => {
    try {
      for (let sent = 0; sent < bytes.length;) sent += writeSync(Descriptor.ToParent, bytes, sent)
    } catch {
      onEnd()
    }
  })
}

const toldToClose = WorkerRunner.WorkerRunnerPlatform.use((platform) => platform.start()).pipe(
  Effect.flatMap((runner) => runner.run<void, never, never>(() => {})),
  Effect.provide(NodeWorkerRunner.layer),
  Effect.ignore
)

const flush = (stream: NodeJS.WriteStream): Promise<unknown> => new Promise((resolve) => stream.write("", resolve))

export const serve = async (set: TaskSetDefinition, port: ThreadPort | undefined): Promise<never> => {
  const orphaned = Deferred.makeUnsafe<void>()
  const link = port
    ? new ThreadLink(port, "worker")
    : await openPipes(() => setImmediate(Deferred.doneUnsafe, orphaned, Exit.void))
  const given = Deferred.makeUnsafe<readonly [Setup, unknown]>()
  let loop: Loop | undefined
  link.listen({
    onFrame(reader) {
      const kind = reader.byte()
      if (kind !== ToWorker.Setup) return loop!.onFrame(kind, reader)
      const read = Effect.sync(() => [reader.value() as Setup, set.data && new Codec(set.data).read(reader)] as const)
      Deferred.doneUnsafe(given, Effect.runSyncExit(read))
    },
    onDrained() {
      loop?.pump()
      return loop?.isBusy === true
    }
  })

  const work = Effect.gen(function* () {
    const [setup, data] = yield* Deferred.await(given)
    const missing = setup.names.filter((name) => !set.tasks.has(name))
    if (missing.length > 0)
      return yield* Effect.die(new Error(`its TaskSet lacks ${missing.join(", ")}. Is the build out of date?`))
    const base = forwarding(link).pipe(
      Context.add(CurrentWorker, setup.worker),
      Context.add(References.MinimumLogLevel, setup.logLevel)
    )
    yield* Effect.scopedWith(
      Effect.fnUntraced(function* (scope: Scope.Scope) {
        const services = yield* buildServices(set, data, scope)
        const tasks = setup.names.map((name) => set.tasks.get(name)!)
        const claims = port ? new ThreadClaims(port.memory) : new FileClaims(Descriptor.Claims)
        loop = new Loop({ link, claims, setup, tasks, services, base })
        link.writer.begin(ToParent.Ready)
        post(link, true)
        yield* Effect.ensuring(Effect.never, loop.stop)
      })
    ).pipe(
      Effect.onError((cause) =>
        loop && Cause.hasDies(cause)
          ? Effect.logWarning("The TaskSet's layer failed while closing", cause)
          : Effect.void
      ),
      Effect.setContext(base)
    )
  })

  const exit = await Effect.runPromiseExit(
    Effect.raceFirst(work, Effect.raceFirst(toldToClose, Deferred.await(orphaned)))
  )
  if (Exit.isFailure(exit) && loop === undefined) {
    link.writer.begin(ToParent.StartFailed).lenient(Cause.squash(exit.cause))
    post(link, true)
  }
  await Promise.all([flush(process.stdout), flush(process.stderr)])
  // Whatever timers or sockets a task has left open must not keep the worker alive.
  return process.exit(0)
}
