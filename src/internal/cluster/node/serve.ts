/**
 * A node: it pulls jobs from the shared queue while its local executor has room, and runs them there.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { ExecutionError } from "../../../errors.ts"
import type { Executor } from "../../../Executor.ts"
import type { Inside } from "../../executor/inside.ts"
import { liveSleep } from "../../runtime/liveSleep.ts"
import { StoreClient } from "../client.ts"
import { listen, measureDepth, sweep } from "../housekeeping.ts"
import type { Store } from "../session.ts"
import type { NodeSettings } from "../settings.ts"
import { consume, stalledInterval } from "./consumer.ts"
import { makeProcessor } from "./processor.ts"
import { Readiness } from "./readiness.ts"

/** What a node says of itself, for a readiness probe or a status page. */
export interface Health {
  /**
   * | `status` | The node |
   * | --- | --- |
   * | `ready` | takes tasks whenever it has room |
   * | `disconnected` | cannot reach the store |
   * | `refused` | reaches the store, which will not give it jobs |
   * | `cannotStartTasks` | has an executor whose workers do not start |
   * | `paused` | has an executor that is paused |
   * | `stopping` | is closing, or has an executor that is shut down |
   */
  readonly status: "ready" | "disconnected" | "refused" | "cannotStartTasks" | "paused" | "stopping"
  /** The message of the error behind the status, if there is one. */
  readonly reason: string | undefined
  /** How many of the queue's tasks it is running. */
  readonly running: number
}

/** How often the node looks at its executor, which may have been resized or paused. */
const lookMillis = 250
/** Long enough for a thread to be killed, and for the last results to be stored. */
const lastMillis = 5000

const pollUntil = (isDone: () => boolean, limit: number): Effect.Effect<void> =>
  Effect.raceFirst(Effect.whileLoop({ while: () => !isDone(), body: () => liveSleep(10), step() {} }), liveSleep(limit))

/** Gives the Effect that reads the node's health. */
export const serve = Effect.fnUntraced(function* (
  store: Store,
  executor: Executor,
  inside: Inside | undefined,
  settings: NodeSettings
): Effect.fn.Return<Effect.Effect<Health>, ExecutionError, Scope.Scope> {
  const { lockDuration, maxAttempts, queue } = settings
  const context = yield* Effect.context<never>()
  const locks = { lockDuration, stalledInterval: stalledInterval(lockDuration), maxStalledCount: maxAttempts - 1 }
  const client = yield* StoreClient.make(store, { queue, locks, side: "node", recoverWithin: lockDuration })
  const readiness = new Readiness(client, executor, inside)
  const processor = makeProcessor(client, executor, readiness, context, settings)
  const consumer = consume(client, processor, settings)
  // Cancellations are few and name their jobs, so reading them all again is the way to miss none in an outage.
  listen(client, "beginning", ({ event, job }) => event === "cancel" && consumer.cancel(job))
  sweep(client)
  measureDepth(client)

  const diagnose = (): [Health["status"], string?] => {
    const stats = processor.measure()
    const { paused, state } = stats
    if (readiness.isDraining || state !== "running") return ["stopping"]
    readiness.look(stats)
    if (client.session === undefined) return ["disconnected", client.problem.message]
    if (paused) return ["paused"]
    if (readiness.failure !== undefined) return ["cannotStartTasks", readiness.failure]
    const refused = consumer.lastRefusal()
    return refused === undefined ? ["ready"] : ["refused", refused.message]
  }
  const look = Effect.sync((): Health => {
    const [status, reason] = diagnose()
    client.metrics.ready(status === "ready")
    if (processor.running() > 0) client.noteWork()
    consumer.wake()
    return { status, reason, running: processor.running() }
  })

  yield* Effect.addFinalizer(() =>
    Effect.gen(function* () {
      readiness.isDraining = true
      yield* look
      yield* pollUntil(() => processor.running() === 0, settings.shutdownTimeout)
      consumer.abandonAll()
      yield* pollUntil(() => consumer.isIdle(), lastMillis)
    })
  )
  const { name, poolSize } = processor.measure()
  if (poolSize === 0) yield* executor.prestartCore
  const isStarting = (): boolean => readiness.look(processor.measure())
  yield* pollUntil(() => !isStarting(), lockDuration)
  if (isStarting()) readiness.failed("its first worker was not ready within lockDuration")
  yield* Effect.mapError(client.untilConnected(settings.startTimeout), (cause) => {
    const message = `A BullMQ node could not connect to ${store.label}: ${cause.message}`
    return new ExecutionError({ pool: name, reason: { _tag: "WorkerStartFailed", cause }, message })
  })
  yield* look
  yield* Effect.forkScoped(Effect.forever(Effect.andThen(liveSleep(lookMillis), look)))
  return look
})
