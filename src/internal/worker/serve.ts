/**
 * The life of a thread or process, from the inside: build the layer, run the loop until the parent
 * says to close, release the layer, exit.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as References from "effect/References"
import type * as Scope from "effect/Scope"
import { connect } from "#platform/worker"
import { buildServices, CurrentWorker, type TaskSetDefinition } from "../task.ts"
import { Codec } from "../codec/codec.ts"
import { forwarding } from "./forward.ts"
import { Loop } from "./loop.ts"
import { post, type Setup, ToParent, ToWorker } from "../channel/protocol.ts"

export const serve = async (set: TaskSetDefinition, port: unknown): Promise<never> => {
  const endpoint = await connect(port)
  const { link } = endpoint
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
        loop = new Loop({ ...endpoint, setup, tasks, services, base })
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
    Effect.raceFirst(
      work,
      Effect.promise(() => endpoint.closeRequested)
    )
  )
  if (Exit.isFailure(exit) && loop === undefined) {
    link.writer.begin(ToParent.StartFailed).lenient(Cause.squash(exit.cause))
    post(link, true)
  }
  return endpoint.exit()
}
