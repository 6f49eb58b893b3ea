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
import {
  decodeJob,
  encodeFailure,
  encodeResult,
  encodeTaskFailure,
  isHandedOff,
  isNamed,
  isTaskFailure,
  type Outcome,
  type Stored,
  tallyOf
} from "./envelope.ts"
import type { Link } from "./link.ts"
import { Notices } from "./notices.ts"
import type { Run, Runs } from "./puller.ts"
import type { Readiness } from "./readiness.ts"

export interface LocalRunsSettings {
  readonly set: TaskSetDefinition
  readonly maxMessageSize: number
  readonly maxAttempts: number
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

/** How long a job that a node cannot run is put off. It doubles each time, so that many such jobs cost little. */
const [shortestDelay, longestDelay] = [100, 5000]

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

/** The job goes back to the head of the queue. A task that did not start uses up no attempt. */
const handBack = (job: Bull.JobJson, hasBegun: boolean): Outcome => {
  const tally = tallyOf(job)
  return { _tag: "HandBack", tally: hasBegun ? undefined : { ...tally, unstarted: tally.unstarted + 1 } }
}

/** The job's runs that ended with a node, a thread or a process. */
const lostRuns = (job: Bull.JobJson): number => tallyOf(job).deaths + job.stalledCounter

export class LocalRuns implements Runs {
  /** Tasks that are with the executor. */
  running = 0
  isDraining = false
  private readonly link: Link
  private readonly executor: Executor
  private readonly context: Context.Context<never>
  private readonly settings: LocalRunsSettings
  private readonly readiness: Readiness
  private readonly notices: Notices
  private room = 0
  /** Tasks whose bodies are running. */
  private begun = 0

  constructor(
    link: Link,
    executor: Executor,
    readiness: Readiness,
    context: Context.Context<never>,
    settings: LocalRunsSettings
  ) {
    this.link = link
    this.executor = executor
    this.context = Context.omit(Tracer.ParentSpan, Attempt)(context)
    this.settings = settings
    this.readiness = readiness
    this.notices = new Notices(link, settings.set.tasks.keys())
  }

  get capacity(): number {
    return this.isDraining ? 0 : Math.min(this.room, this.readiness.mostJobs(this.begun))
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
    if (this.capacity <= 0) return handBack(job, false)
    const tally = tallyOf(job)
    // BullMQ has counted only the nodes.
    const isSpent = tally.deaths > 0 && lostRuns(job) >= this.settings.maxAttempts
    const verdict = job.deferredFailure ?? (isSpent ? "job stalled, and has no attempt left" : undefined)
    const outcome: Outcome = verdict ? { _tag: "Failure", text: verdict } : await this.attempt(job, state)
    if (outcome._tag !== "Failure") return outcome
    if (isHandedOff(job) && !isTaskFailure(outcome.text)) this.reportUnheard(job, outcome.text)
    // A job that an operator retries starts afresh.
    return tally.deaths > 0 ? { ...outcome, tally: { ...tally, deaths: 0 } } : outcome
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
    const isWanted = !isHandedOff(job) || isNamed(job.id)
    const result = isWanted ? encodeResult(codec, exit, this.settings.maxMessageSize, this.context) : undefined
    if (Exit.isSuccess(exit) || !isHandedOff(job) || state.stoppedAs === "cancelled")
      return { _tag: "Result", result: result ?? null }
    this.reportUnheard(job, exit.cause)
    return { _tag: "Failure", text: encodeTaskFailure(exit.cause), result }
  }

  private run(job: Bull.JobJson, call: Call, { span, timeout }: Stored, state: RunState): Promise<AnyExit> {
    const attempt = job.attemptsStarted - tallyOf(job).unstarted
    const context = attempt > 1 ? Context.add(this.context, Attempt, attempt) : this.context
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
    this.readiness.started()
  }

  /** What becomes of a job whose failure is this node's doing. Undefined if it is the task's own. */
  private setbackOf(
    job: Bull.JobJson,
    cause: Cause.Cause<unknown>,
    state: RunState
  ): Outcome | Promise<Outcome> | undefined {
    const hasBegun = state.progress === "begun"
    if (state.stoppedAs === "cancelled") return undefined
    if (state.stoppedAs === "abandoned" && Cause.hasInterrupts(cause)) return handBack(job, hasBegun)
    const error = Cause.squash(cause)
    const stats = this.measure()
    if (state.progress === "refused" && Cause.hasDies(cause)) {
      this.notices.forget(job.name)
      return this.passOn(job, describeCause(error))
    }
    // A task may use a pool of its own, even of the same name, and fail with that one's errors.
    if (error instanceof RejectedError && !hasBegun) {
      const isStuck = error.reason._tag === "Expired" && this.begun === 0 && !stats.paused
      return isStuck
        ? this.failToStart(job, "no worker was ready for its task within lockDuration")
        : handBack(job, hasBegun)
    }
    if (!(error instanceof ExecutionError) || error.pool !== stats.name || Cause.hasDies(cause)) return undefined
    if (error.reason._tag === "Cancelled" && stats.state !== "running") return handBack(job, hasBegun)
    if (error.reason._tag === "WorkerStartFailed" && !hasBegun) return this.failToStart(job, error.message)
    // A caller that waits decides for itself whether to try again.
    if (error.reason._tag !== "WorkerDied" || !isHandedOff(job) || lostRuns(job) + 1 >= this.settings.maxAttempts)
      return failure(error.reason, error.message)
    this.link.warn(
      "death",
      `runs ${check.show(job.name)} again, which was handed off and lost its worker: ${error.message}`
    )
    const tally = tallyOf(job)
    return { _tag: "HandBack", tally: { ...tally, deaths: tally.deaths + 1 } }
  }

  private failToStart(job: Bull.JobJson, why: string): Outcome {
    this.readiness.failed(why)
    return handBack(job, false)
  }

  /** A job that this node cannot run fails only if no other node can. */
  private async passOn(job: Bull.JobJson, why: string): Promise<Outcome> {
    if (!(await this.notices.isKnownToAnyNode(job.name))) return unreadable(job, why)
    this.link.warn("unknown task", `leaves ${check.show(job.name)} to other nodes: ${why}`)
    const tally = tallyOf(job)
    const millis = Math.min(shortestDelay * 2 ** tally.unstarted, longestDelay)
    return { _tag: "PutOff", millis, tally: { ...tally, unstarted: tally.unstarted + 1 } }
  }

  private reportUnheard(job: Bull.JobJson, why: unknown): void {
    this.link.log(
      Effect.logError,
      `failed at ${check.show(job.name)}, which was handed off, and keeps it among the failed jobs as ${job.id}`,
      why
    )
  }
}
