/**
 * Runs a node's jobs on its executor, and says how many the node should have: none while the executor is
 * paused or cannot start tasks, and otherwise as many as it can run at once.
 */
import type * as Bull from "bullmq"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Tracer from "effect/Tracer"
import { ExecutionError, RejectedError } from "../../errors.ts"
import type { Executor } from "../../Executor.ts"
import * as RejectionPolicy from "../../RejectionPolicy.ts"
import * as check from "../check.ts"
import { codecOf, type TaskCodec } from "../codec/codec.ts"
import type { Stats } from "../observed.ts"
import type { AnyExit } from "../pool/backend.ts"
import { describeCause } from "../pool/launchOptions.ts"
import { Attempt, Call, type TaskSetDefinition } from "../task.ts"
import { decodeJob, encodeFailure, encodeResult, isHandedOff, type Outcome, type Stored } from "./envelope.ts"
import { KnownTasks } from "./knownTasks.ts"
import type { Link } from "./link.ts"
import type { Run, Runs } from "./puller.ts"

export interface LocalRunsSettings {
  readonly set: TaskSetDefinition
  readonly maxMessageSize: number
  /** In milliseconds. A job that waits this long for a worker is handed back, as if its node had died. */
  readonly lockDuration: number
}

/** How far a task got: the executor would not take it, took it, or entered its body. */
type Progress = "refused" | "admitted" | "begun"

/** What is known of a run while it lasts. */
interface RunState {
  progress: Progress
  stoppedAs: "cancelled" | "abandoned" | undefined
  fiber: Fiber.Fiber<unknown, unknown> | undefined
}

/** How long a node pulls nothing after it has handed a job back, so that others get to it first. */
const [shortestRest, longestRest] = [1000, 10_000]

/** Or a node with no `maxSize` would take the whole queue. */
const mostJobs = 1024

const waitForRoom = RejectionPolicy.wait()

/** How many tasks the executor would run at once, rather than queue. */
const widthOf = (stats: Stats): number => {
  const { concurrency, coreSize, growth, limit, maxSize, poolSize, queueCapacity } = stats
  if (stats.paused || stats.state !== "running") return 0
  // An adaptive executor raises its limit only while tasks wait, and some jobs are always on their way.
  if (growth === "adaptive") return concurrency * (limit < maxSize ? 2 * limit + 2 : limit)
  const growsAtOnce = growth === "eager" || queueCapacity === 0
  return concurrency * (growsAtOnce ? maxSize : Math.max(coreSize, Math.min(poolSize, maxSize), 1))
}

const failure = (reason: ExecutionError["reason"], message: string): Outcome => ({
  _tag: "Failure",
  text: encodeFailure(reason, message)
})

const unreadable = (job: Bull.JobJson, why: string): Outcome =>
  failure({ _tag: "Codec", direction: "payload" }, `a job for ${check.show(job.name)} could not be read: ${why}`)

export class LocalRuns implements Runs {
  /** Tasks that are with the executor. */
  running = 0
  isDraining = false
  /** Why the last task could not be started. Until one has been, the node takes only one new job at a time. */
  startFailure: string | undefined
  private readonly link: Link
  private readonly executor: Executor
  private readonly context: Context.Context<never>
  private readonly settings: LocalRunsSettings
  private readonly known: KnownTasks
  private room = 0
  /** Tasks whose bodies are running. */
  private begun = 0
  private rest = { millis: 0, until: 0 }

  constructor(link: Link, executor: Executor, context: Context.Context<never>, settings: LocalRunsSettings) {
    this.link = link
    this.executor = executor
    this.context = Context.omit(Tracer.ParentSpan, Attempt)(context)
    this.settings = settings
    this.known = new KnownTasks(link, settings.set.tasks.keys())
  }

  get capacity(): number {
    if (this.isDraining || performance.now() < this.rest.until) return 0
    return this.startFailure === undefined ? this.room : Math.min(this.room, this.begun + 1)
  }

  /** Leaves room for the work that the executor has from elsewhere. */
  measure(): Stats {
    const stats = Effect.runSync(this.executor.stats)
    this.room = Math.min(widthOf(stats), mostJobs) - Math.max(0, stats.active + stats.queued - this.running)
    return stats
  }

  start(job: Bull.JobJson): Run {
    const state: RunState = { progress: "refused", stoppedAs: undefined, fiber: undefined }
    return {
      outcome: this.outcomeOf(job, state),
      stop(why) {
        state.stoppedAs ??= why
        state.fiber?.interruptUnsafe()
      }
    }
  }

  private async outcomeOf(job: Bull.JobJson, state: RunState): Promise<Outcome> {
    // A pull that was under way when the node stopped pulling.
    if (this.capacity <= 0) return { _tag: "HandBack", hasBegun: false }
    const outcome = job.deferredFailure
      ? { _tag: "Failure" as const, text: job.deferredFailure }
      : await this.attempt(job, state)
    if (outcome._tag === "Failure" && isHandedOff(job.opts)) this.reportUnheard(job, outcome.text)
    return outcome
  }

  private async attempt(job: Bull.JobJson, state: RunState): Promise<Outcome> {
    const task = this.settings.set.tasks.get(job.name)
    if (task === undefined) return this.passOn(job, "its TaskSet has no such task. Deploy new tasks to the nodes first")
    let codec: TaskCodec, stored: Stored, payload: unknown
    try {
      codec = codecOf(task)
      ;({ payload, stored } = decodeJob(codec, job.data))
    } catch (problem) {
      return unreadable(job, describeCause(problem))
    }
    if (stored.cancelled) state.stoppedAs = "cancelled"
    const exit = stored.cancelled ? Exit.interrupt() : await this.run(job, new Call(task, payload), stored, state)
    const setback = Exit.isFailure(exit) ? this.setbackOf(job, exit.cause, state) : undefined
    if (setback !== undefined) return setback
    if (Exit.isFailure(exit) && isHandedOff(job.opts)) this.reportUnheard(job, exit.cause)
    return { _tag: "Result", result: encodeResult(codec, exit, this.settings.maxMessageSize, this.context) }
  }

  private run(job: Bull.JobJson, call: Call, { span, timeout }: Stored, state: RunState): Promise<AnyExit> {
    const context = job.attemptsStarted > 1 ? Context.add(this.context, Attempt, job.attemptsStarted) : this.context
    const maxWait = this.settings.lockDuration
    const submitted = this.executor.submit(call as never, { timeout, maxWait, onRejected: waitForRoom })
    const effect = Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(restore(submitted), (handle) => {
        state.progress = "admitted"
        const joined = Effect.flatMap(handle.started, () => (this.onBegun(state), handle.join))
        return Effect.onInterrupt(restore(joined), () => handle.cancel)
      })
    )
    this.running++
    const fiber = Effect.runForkWith(
      span ? Context.add(context, Tracer.ParentSpan, Tracer.externalSpan(span)) : context
    )(effect)
    state.fiber = fiber
    return new Promise((resolve) =>
      fiber.addObserver((exit) => {
        this.running--
        if (state.progress === "begun") this.begun--
        resolve(exit)
      })
    )
  }

  private onBegun(state: RunState): void {
    state.progress = "begun"
    this.begun++
    if (this.startFailure !== undefined) this.link.log(Effect.logInfo, "can start tasks again")
    this.startFailure = undefined
    this.rest.millis = 0
  }

  /** What becomes of a job whose failure is this node's doing. Undefined if it is the task's own. */
  private setbackOf(
    job: Bull.JobJson,
    cause: Cause.Cause<unknown>,
    state: RunState
  ): Outcome | Promise<Outcome> | undefined {
    const hasBegun = state.progress === "begun"
    if (state.stoppedAs === "cancelled") return undefined
    if (state.stoppedAs === "abandoned" && Cause.hasInterrupts(cause)) return { _tag: "HandBack", hasBegun }
    const error = Cause.squash(cause)
    const stats = this.measure()
    if (state.progress === "refused" && Cause.hasDies(cause)) {
      this.known.forget(job.name)
      return this.passOn(job, describeCause(error))
    }
    // A task may use a pool of its own, even of the same name, and fail with that one's errors.
    if (error instanceof RejectedError && !hasBegun) {
      const isStuck = error.reason._tag === "Expired" && this.begun === 0 && !stats.paused
      return isStuck
        ? this.failToStart("no worker was ready for its task within lockDuration")
        : { _tag: "HandBack", hasBegun }
    }
    if (!(error instanceof ExecutionError) || error.pool !== stats.name || Cause.hasDies(cause)) return undefined
    if (error.reason._tag === "Cancelled" && stats.state !== "running") return { _tag: "HandBack", hasBegun }
    if (error.reason._tag !== "WorkerStartFailed" || hasBegun) return failure(error.reason, error.message)
    return this.failToStart(error.message)
  }

  private failToStart(why: string): Outcome {
    this.startFailure = why
    this.link.warn("start", `cannot start tasks, and leaves them to other nodes: ${why}`)
    return this.handBackAndRest(Math.min(Math.max(2 * this.rest.millis, shortestRest), longestRest))
  }

  /** A job that this node cannot run fails only if no other node can. */
  private async passOn(job: Bull.JobJson, why: string): Promise<Outcome> {
    if (!(await this.known.isKnownToAnyNode(job.name))) return unreadable(job, why)
    this.link.warn("unknown task", `leaves ${check.show(job.name)} to other nodes: ${why}`)
    return this.handBackAndRest(shortestRest)
  }

  private handBackAndRest(millis: number): Outcome {
    if (performance.now() >= this.rest.until) this.rest = { millis, until: performance.now() + millis }
    return { _tag: "HandBack", hasBegun: false }
  }

  private reportUnheard(job: Bull.JobJson, why: unknown): void {
    this.link.log(
      Effect.logError,
      `failed at ${check.show(job.name)}, which was handed off, so no caller hears of it`,
      why
    )
  }
}
