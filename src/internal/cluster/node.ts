/**
 * A node: it pulls jobs from the shared queue while its local executor has room, and runs them there.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { ExecutionError } from "../../errors.ts"
import type { Executor } from "../../Executor.ts"
import type { Inside } from "../executor/inside.ts"
import { liveSleep, onLiveClock } from "../liveClock.ts"
import { listen, measureDepth, sweep } from "./housekeeping.ts"
import { Link } from "./link.ts"
import { LocalRuns, type LocalRunsSettings } from "./localRuns.ts"
import { Puller, type PullerSettings, stalledInterval } from "./puller.ts"
import { Readiness } from "./readiness.ts"
import type { Store } from "./store.ts"

/** Durations are in milliseconds. */
export interface NodeSettings extends LocalRunsSettings, PullerSettings {
  readonly queue: string
  readonly shutdownTimeout: number
}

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

const waitUntil = (isDone: () => boolean, limit: number): Effect.Effect<void> =>
  Effect.whileLoop({ while: () => !isDone(), body: () => Effect.sleep(10), step() {} }).pipe(
    Effect.interruptible,
    Effect.timeoutOption(limit),
    Effect.asVoid,
    onLiveClock
  )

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
  const link = new Link(store, { queue, locks, side: "node", recoverWithin: lockDuration }, context)
  const readiness = new Readiness(link, executor, inside)
  const runs = new LocalRuns(link, executor, readiness, context, settings)
  const puller = new Puller(link, runs, settings)
  // Cancellations are few and name their jobs, so reading them all again is the way to miss none in an outage.
  listen(link, "beginning", ({ event, job }) => event === "cancel" && puller.cancel(job))
  sweep(link)
  measureDepth(link)

  const diagnose = (): [Health["status"], string?] => {
    const stats = runs.measure()
    const { paused, state } = stats
    if (runs.isDraining || state !== "running") return ["stopping"]
    readiness.look(stats)
    if (link.session === undefined) return ["disconnected", link.problem.message]
    if (paused) return ["paused"]
    if (readiness.failure !== undefined) return ["cannotStartTasks", readiness.failure]
    return puller.refusal === undefined ? ["ready"] : ["refused", store.scrub(puller.refusal).message]
  }
  const look = Effect.sync((): Health => {
    const [status, reason] = diagnose()
    link.metrics.ready(status === "ready")
    if (runs.running > 0) link.noteWork()
    puller.wake()
    return { status, reason, running: runs.running }
  })

  yield* Effect.addFinalizer(() =>
    Effect.gen(function* () {
      runs.isDraining = true
      yield* look
      yield* waitUntil(() => runs.running === 0, settings.shutdownTimeout)
      puller.abandonAll()
      yield* waitUntil(() => puller.isIdle, lastMillis)
      link.close()
    })
  )
  const { name, poolSize } = runs.measure()
  if (poolSize === 0) yield* executor.prestartCore
  const isStarting = (): boolean => readiness.look(runs.measure())
  yield* waitUntil(() => !isStarting(), lockDuration)
  if (isStarting()) readiness.failed("its first worker was not ready within lockDuration")
  yield* Effect.mapError(link.untilConnected(settings.startTimeout), (cause) => {
    const message = `A BullMQ node could not connect to ${store.label}: ${cause.message}`
    return new ExecutionError({ pool: name, reason: { _tag: "WorkerStartFailed", cause }, message })
  })
  yield* look
  yield* Effect.forkScoped(Effect.forever(Effect.andThen(liveSleep(lookMillis), look)))
  return look
})
