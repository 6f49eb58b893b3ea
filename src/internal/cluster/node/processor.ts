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
import * as Result from "effect/Result"
import * as Tracer from "effect/Tracer"
import { ExecutionError, RejectedError } from "../../../errors.ts"
import type { Executor } from "../../../Executor.ts"
import * as RejectionPolicy from "../../../RejectionPolicy.ts"
import { codecOf } from "../../codec/codec.ts"
import type { AnyExit } from "../../pool/backend.ts"
import type { Stats } from "../../pool/observed.ts"
import { describeCause, show } from "../../runtime/show.ts"
import { Attempt, Call } from "../../task/task.ts"
import { announce, isKnownToAnyNode } from "../announcements.ts"
import type { StoreClient } from "../client.ts"
import * as Envelope from "../envelope.ts"
import type { NodeSettings } from "../settings.ts"
import type { Readiness } from "./readiness.ts"

/** How a node's turn with a job ends. `counters` are there if they have changed. */
export type Disposition = { readonly counters?: Envelope.Counters | undefined } & (
  | { readonly _tag: "Complete"; readonly result: Envelope.StoredResult | null }
  | { readonly _tag: "Fail"; readonly text: string; readonly result?: Envelope.StoredResult | undefined }
  | { readonly _tag: "HandBack" }
  | { readonly _tag: "Delay"; readonly millis: number }
)

export interface HeldJob {
  /** Never rejects. */
  readonly disposition: Promise<Disposition>
  /** `cancelled` makes an interruption the job's result, and `abandoned` hands the job back. */
  stop(why: "cancelled" | "abandoned"): void
}

export interface Processor {
  /** How many jobs the node should have now. */
  capacity(): number
  /** How many tasks are with the executor. */
  running(): number
  /** Reads the executor's stats, and sets the capacity by them. */
  measure(): Stats
  start(job: Bull.JobJson): HeldJob
}

interface Progress {
  /** How far the task got: the executor would not take it, took it, or entered its body. */
  stage: "refused" | "admitted" | "begun"
  stoppedAs?: "cancelled" | "abandoned"
  fiber?: Fiber.Fiber<unknown, unknown>
}

/** How long a job that a node cannot run is delayed. It doubles each time, so that many such jobs cost little. */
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

const failure = (reason: ExecutionError["reason"], message: string): Disposition => ({
  _tag: "Fail",
  text: Envelope.encodeFailure(reason, message)
})

const unreadable = (job: Bull.JobJson, why: string): Disposition =>
  failure({ _tag: "Codec", direction: "payload" }, `a job for ${show(job.name)} could not be read: ${why}`)

const countOneMore = (job: Bull.JobJson, name: keyof Envelope.Counters): Envelope.Counters => {
  const counters = Envelope.countersOf(job)
  return { ...counters, [name]: counters[name] + 1 }
}

/** The job goes back to the head of the queue. A task that did not start uses up no attempt. */
const handBack = (job: Bull.JobJson, hasBegun: boolean): Disposition => ({
  _tag: "HandBack",
  counters: hasBegun ? undefined : countOneMore(job, "unstarted")
})

/** The job's runs that ended with a node, a thread or a process. */
const lostRuns = (job: Bull.JobJson): number => Envelope.countersOf(job).deaths + job.stalledCounter

export const makeProcessor = (
  client: StoreClient,
  executor: Executor,
  readiness: Readiness,
  nodeContext: Context.Context<never>,
  { lockDuration, maxAttempts, maxMessageSize, set }: NodeSettings
): Processor => {
  const context = Context.omit(Tracer.ParentSpan, Attempt)(nodeContext)
  const knownTasks = new Set(set.tasks.keys())
  announce(client, knownTasks)
  let room = 0
  let running = 0
  /** Tasks whose bodies are running. */
  let begun = 0

  const capacity = (): number => Math.min(room, readiness.mostJobs(begun))

  /** Leaves room for the work that the executor has from elsewhere. */
  const measure = (): Stats => {
    const stats = Effect.runSync(executor.stats)
    room = Math.min(widthOf(stats), mostJobs) - Math.max(0, stats.active + stats.queued - running)
    return stats
  }

  const dispositionOf = async (job: Bull.JobJson, progress: Progress): Promise<Disposition> => {
    // A pull that was under way when the node stopped pulling.
    if (capacity() <= 0) return handBack(job, false)
    const counters = Envelope.countersOf(job)
    // BullMQ has counted only the nodes.
    const isSpent = counters.deaths > 0 && lostRuns(job) >= maxAttempts
    const verdict = job.deferredFailure ?? (isSpent ? "job stalled, and has no attempt left" : undefined)
    const disposition: Disposition = verdict ? { _tag: "Fail", text: verdict } : await attempt(job, progress)
    if (disposition._tag !== "Fail") return disposition
    if (Envelope.isHandedOff(job) && !Envelope.isTaskFailure(disposition.text)) logFailedHandOff(job, disposition.text)
    // A job that an operator retries starts afresh.
    return counters.deaths > 0 ? { ...disposition, counters: { ...counters, deaths: 0 } } : disposition
  }

  const attempt = async (job: Bull.JobJson, progress: Progress): Promise<Disposition> => {
    const task = set.tasks.get(job.name)
    if (task === undefined) return passOn(job, "its TaskSet has no such task. Deploy new tasks to the nodes first")
    const decoded = Result.try(() => Envelope.decodeJob(codecOf(task), job.data))
    if (Result.isFailure(decoded)) return unreadable(job, describeCause(decoded.failure))
    const { data, payload } = decoded.success
    if (data.cancelled) progress.stoppedAs = "cancelled"
    const exit = data.cancelled ? Exit.interrupt() : await runTask(job, new Call(task, payload), data, progress)

    const hasFailed = Exit.isFailure(exit) && progress.stoppedAs !== "cancelled"
    const setback = hasFailed ? setbackOf(job, exit.cause, progress) : undefined
    if (setback !== undefined) return setback
    const isWanted = !Envelope.isHandedOff(job) || Envelope.isNamed(job.id)
    const result = isWanted ? Envelope.encodeResult(codecOf(task), exit, maxMessageSize, context) : undefined
    if (!hasFailed || !Envelope.isHandedOff(job)) return { _tag: "Complete", result: result ?? null }
    logFailedHandOff(job, exit.cause)
    return { _tag: "Fail", text: Envelope.encodeTaskFailure(exit.cause), result }
  }

  const runTask = (job: Bull.JobJson, call: Call, data: Envelope.JobData, progress: Progress): Promise<AnyExit> => {
    const attempt = job.attemptsStarted - Envelope.countersOf(job).unstarted
    let services = attempt > 1 ? Context.add(context, Attempt, attempt) : context
    if (data.span) services = Context.add(services, Tracer.ParentSpan, Tracer.externalSpan(data.span))
    // A job that waits this long for a worker is handed back, as if its node had died.
    const options = { timeout: data.timeout, maxWait: lockDuration, onRejected: waitForRoom }
    const effect = Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(restore(executor.submit(call as never, options)), (handle) => {
        progress.stage = "admitted"
        const joined = Effect.flatMap(handle.started, () => {
          progress.stage = "begun"
          begun++
          readiness.started()
          return handle.join
        })
        return Effect.onInterrupt(restore(joined), () => handle.cancel)
      })
    )
    running++
    const fiber = Effect.runForkWith(services)(effect)
    progress.fiber = fiber
    return new Promise((resolve) =>
      fiber.addObserver((exit) => {
        running--
        if (progress.stage === "begun") begun--
        resolve(exit)
      })
    )
  }

  /** What becomes of a job whose failure is this node's doing. Undefined if it is the task's own. */
  const setbackOf = (
    job: Bull.JobJson,
    cause: Cause.Cause<unknown>,
    progress: Progress
  ): Disposition | Promise<Disposition> | undefined => {
    const hasBegun = progress.stage === "begun"
    if (progress.stoppedAs === "abandoned" && Cause.hasInterrupts(cause)) return handBack(job, hasBegun)
    const error = Cause.squash(cause)
    const stats = measure()
    if (progress.stage === "refused" && Cause.hasDies(cause)) {
      knownTasks.delete(job.name)
      return passOn(job, describeCause(error))
    }
    // A task may use a pool of its own, even of the same name, and fail with that one's errors.
    if (error instanceof RejectedError && !hasBegun) {
      const isStuck = error.reason._tag === "Expired" && begun === 0 && !stats.paused
      return isStuck ? failToStart(job, "no worker was ready for its task within lockDuration") : handBack(job, false)
    }
    if (!(error instanceof ExecutionError) || error.pool !== stats.name || Cause.hasDies(cause)) return undefined
    if (error.reason._tag === "Cancelled" && stats.state !== "running") return handBack(job, hasBegun)
    if (error.reason._tag === "WorkerStartFailed" && !hasBegun) return failToStart(job, error.message)
    // A caller that waits decides for itself whether to try again.
    const runsAgain = error.reason._tag === "WorkerDied" && Envelope.isHandedOff(job) && lostRuns(job) + 1 < maxAttempts
    if (!runsAgain) return failure(error.reason, error.message)
    const task = show(job.name)
    client.warn("death", `runs ${task} again, which was handed off and lost its worker: ${error.message}`)
    return { _tag: "HandBack", counters: countOneMore(job, "deaths") }
  }

  const failToStart = (job: Bull.JobJson, why: string): Disposition => {
    readiness.failed(why)
    return handBack(job, false)
  }

  /** A job that this node cannot run fails only if no other node can. */
  const passOn = async (job: Bull.JobJson, why: string): Promise<Disposition> => {
    if (!(await isKnownToAnyNode(client, job.name))) return unreadable(job, why)
    client.warn("unknown task", `leaves ${show(job.name)} to other nodes: ${why}`)
    const millis = Math.min(shortestDelay * 2 ** Envelope.countersOf(job).unstarted, longestDelay)
    return { _tag: "Delay", millis, counters: countOneMore(job, "unstarted") }
  }

  const logFailedHandOff = ({ id, name }: Bull.JobJson, why: unknown): void => {
    const detail = `failed at ${show(name)}, which was handed off, and keeps it among the failed jobs as ${id}`
    client.log(Effect.logError, detail, why)
  }

  return {
    capacity,
    running: () => running,
    measure,
    start(job) {
      const progress: Progress = { stage: "refused" }
      return {
        disposition: dispositionOf(job, progress),
        stop(why) {
          progress.stoppedAs ??= why
          progress.fiber?.interruptUnsafe()
        }
      }
    }
  }
}
