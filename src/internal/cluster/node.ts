/**
 * A node: it pulls jobs from the shared queue while its local executor has room, and runs them there.
 */
import type * as Bull from "bullmq"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import { ExecutionError, RejectedError } from "../../errors.ts"
import * as RejectionPolicy from "../../RejectionPolicy.ts"
import * as check from "../check.ts"
import { liveSleep, onLiveClock } from "../liveClock.ts"
import type { Operations, Work } from "../model.ts"
import type { Stats } from "../observed.ts"
import { codecOf, type TaskCodec } from "../codec/codec.ts"
import { Attempt, Call, type TaskSetDefinition } from "../task.ts"
import type { AnyExit } from "../pool/backend.ts"
import { describeCause } from "../pool/launchOptions.ts"
import { decodeJob, encodeFailure, encodeResult, type Stored } from "./envelope.ts"
import { atMost, connecting, controlQueue, listen, open, type Store } from "./store.ts"

/** Durations are in milliseconds. */
export interface Terms {
  readonly set: TaskSetDefinition
  readonly queue: string
  readonly startTimeout: number
  readonly lockDuration: number
  readonly maxAttempts: number
  readonly shutdownTimeout: number
  readonly maxMessageSize: number
}

/** How often the node looks at its executor, which may have been resized or paused. */
const lookMillis = 250

/** How many tasks the executor would run at once, rather than queue. */
const widthOf = ({ coreSize, growth, maxSize, paused, poolSize, queueCapacity, state }: Stats): number => {
  if (paused || state !== "running") return 0
  return Math.min(
    growth === "eager" || queueCapacity === 0 ? maxSize : Math.max(coreSize, Math.min(poolSize, maxSize), 1),
    1024
  )
}

class Node {
  worker!: Bull.Worker
  isDraining = false
  readonly running = new Map<Bull.Job, Fiber.Fiber<unknown, unknown>>()
  private readonly cancelled = new WeakSet<Bull.Job>()
  private readonly store: Store
  private readonly executor: Operations
  private readonly context: Context.Context<never>
  private readonly terms: Terms

  constructor(store: Store, executor: Operations, context: Context.Context<never>, terms: Terms) {
    this.store = store
    this.executor = executor
    this.context = context
    this.terms = terms
  }

  /** Pulls no more than the executor can run beside the work that it has from elsewhere. */
  adjust(stats: Stats): void {
    const room = this.isDraining ? 0 : widthOf(stats) - Math.max(0, stats.active + stats.queued - this.running.size)
    if (room > 0) this.worker.concurrency = room
    if (room > 0 === !this.worker.isPaused()) return
    void (room > 0 ? this.worker.resume() : this.worker.pause(true))
  }

  cancel(id: string): void {
    for (const [job, fiber] of this.running) {
      if (job.id !== id) continue
      this.cancelled.add(job)
      fiber.interruptUnsafe()
    }
  }

  readonly process = async (job: Bull.Job, token?: string): Promise<unknown> => {
    // A pull that was under way when the node paused.
    if (this.worker.isPaused()) return this.handBack(job, token)
    const { codec, payload, stored } = this.read(job)
    const exit = stored.cancelled ? Exit.interrupt() : await this.run(job, new Call(codec.task, payload), stored)
    const error = Exit.isFailure(exit) ? Cause.squash(exit.cause) : undefined
    const stats = error === undefined ? undefined : Effect.runSync(this.executor.stats)
    const isLocal = (error instanceof ExecutionError || error instanceof RejectedError) && error.pool === stats?.name
    const wasStopped = isLocal
      ? error instanceof RejectedError || error.reason._tag === "Cancelled"
      : this.isDraining && Exit.hasInterrupts(exit)
    if (wasStopped && !stored.cancelled && !this.cancelled.has(job)) {
      this.adjust(stats!)
      return this.handBack(job, token)
    }
    if (isLocal && error instanceof ExecutionError) throw this.failure(error.reason, error.message)
    return encodeResult(codec, exit, this.terms.maxMessageSize)
  }

  private read(job: Bull.Job): { codec: TaskCodec; stored: Stored; payload: unknown } {
    try {
      const task = this.terms.set.tasks.get(job.name)
      if (task === undefined) throw new TypeError("its TaskSet has no such task. Deploy new tasks to the nodes first")
      const codec = codecOf(task)
      return { codec, ...decodeJob(codec, job.data) }
    } catch (problem) {
      throw this.failure(
        { _tag: "Codec", direction: "payload" },
        `a job for ${check.show(job.name)} could not be read: ${describeCause(problem)}`
      )
    }
  }

  private run(job: Bull.Job, call: Call, { span, timeout }: Stored): Promise<AnyExit> {
    const context = Context.add(this.context, Attempt, Math.max(job.attemptsStarted, 1))
    const fiber = Effect.runForkWith(
      span ? Context.add(context, Tracer.ParentSpan, Tracer.externalSpan(span)) : context
    )(this.executor.run(call as unknown as Work, { timeout, onRejected: RejectionPolicy.wait() }))
    this.running.set(job, fiber)
    return new Promise((resolve) => fiber.addObserver((exit) => (this.running.delete(job), resolve(exit))))
  }

  private async handBack(job: Bull.Job, token: string | undefined): Promise<never> {
    // If that fails the lock runs out, which also frees the job.
    await job.moveToWait(token).catch(() => {})
    throw new this.store.library.WaitingError()
  }

  private failure(reason: ExecutionError["reason"], message: string): Error {
    return new this.store.library.UnrecoverableError(encodeFailure(reason, message))
  }
}

export const serve = Effect.fnUntraced(function* (
  store: Store,
  executor: Operations,
  terms: Terms
): Effect.fn.Return<void, ExecutionError, Scope.Scope> {
  const { address, classes, connection } = store
  const { lockDuration, queue } = terms
  const node = new Node(store, executor, Context.omit(Tracer.ParentSpan)(yield* Effect.context<never>()), terms)
  const options: Bull.WorkerOptions = {
    connection,
    autorun: false,
    lockDuration,
    // A dead node's job is freed after its lock and at most two of these.
    stalledInterval: Math.ceil(lockDuration / 4),
    maxStalledCount: terms.maxAttempts - 1,
    runRetryDelay: 500,
    drainDelay: 1
  }
  const connect = Effect.andThen(
    listen(store, controlQueue(queue), ({ event, job }) => event === "cancel" && node.cancel(job)),
    open(() => new classes.Worker(queue, node.process, options))
  )
  const { name } = yield* executor.stats
  const worker = (node.worker = yield* Effect.mapError(connecting(store, terms.startTimeout, connect), (cause) => {
    const message = `A BullMQ node could not connect to ${address.label}: ${cause.message}`
    return new ExecutionError({ pool: name, reason: { _tag: "WorkerStartFailed", cause }, message })
  }))

  const warn = Effect.runForkWith(yield* Effect.context<never>())
  let warnedAt = -Infinity
  worker.on("error", (error) => {
    if (node.isDraining || performance.now() - warnedAt < 10_000) return
    warnedAt = performance.now()
    warn(
      Effect.logWarning(
        `A BullMQ node has trouble with ${address.label}, and keeps trying: ${address.scrub(error).message}`
      )
    )
  })

  const finished = Effect.suspend(() => Fiber.awaitAll([...node.running.values()]))
  yield* Effect.addFinalizer(() =>
    Effect.gen(function* () {
      node.isDraining = true
      node.adjust(yield* executor.stats)
      yield* finished.pipe(Effect.interruptible, Effect.timeoutOption(terms.shutdownTimeout), onLiveClock)
      for (const fiber of [...node.running.values()]) fiber.interruptUnsafe()
      // Long enough for a thread to be killed, and for the last results to be stored.
      yield* atMost(5000, () => worker.close())
    })
  )
  const look = Effect.map(executor.stats, (stats) => node.adjust(stats))
  yield* look
  worker.run().catch((error) => worker.emit("error", error))
  yield* Effect.forkScoped(Effect.forever(Effect.andThen(liveSleep(lookMillis), look)))
})
