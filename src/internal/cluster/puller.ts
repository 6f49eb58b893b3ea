/**
 * Takes jobs from the shared queue, keeps their locks, and stores their outcomes, across any number of sessions.
 * It drives BullMQ's backend itself. BullMQ's `Worker` is tied to its connections, fails a job whose result
 * met a dropped one, and stops renewing a job's lock when an earlier run of that job ends.
 *
 * All of a node's locks have one token. So it can find the jobs whose delivery was lost with a connection, and
 * when it is given a job that it is still running, that run simply goes on.
 */
import type * as Bull from "bullmq"
import { randomUUID } from "node:crypto"
import { Register } from "../collections/register.ts"
import { belongsInLog, encodeFailure, inLog, type Outcome } from "./envelope.ts"
import { type Link, retryMillis } from "./link.ts"
import type { Commands, Session } from "./session.ts"

export interface Run {
  /** Never rejects. */
  readonly outcome: Promise<Outcome>
  /** `cancelled` makes an interruption the job's result, and `abandoned` hands the job back. */
  stop(why: "cancelled" | "abandoned"): void
}

export interface Runs {
  /** How many jobs the node should have now. */
  readonly capacity: number
  start(job: Bull.JobJson): Run
}

/** Durations are in milliseconds. */
export interface PullerSettings {
  readonly lockDuration: number
  readonly startTimeout: number
}

/** What BullMQ answers to a pull. */
type Delivery = [job?: Bull.JobJson | null, id?: string, rateLimitMillis?: number]

/** BullMQ's codes for a job that is no longer this node's, and for a lock that has only lapsed. */
const [notOurs, lapsed] = [[-1, -3, -6], -2]

/** A dead node's job is freed after its lock and at most two of these. */
export const stalledInterval = (lockDuration: number): number => Math.ceil(lockDuration / 4)

export class Puller {
  /** Why the store refused the last pull, if it did. */
  refusal: unknown = undefined
  private readonly link: Link
  private readonly runs: Runs
  private readonly settings: PullerSettings
  private readonly token = randomUUID()
  /** From a job's delivery until its outcome is stored. */
  private readonly held = new Register<string, Run>()
  /** Held jobs that were delivered again, perhaps too late for the run that they have. */
  private readonly redelivered = new Set<string>()
  private activity: "none" | "pulling" | "waitingForJob" = "none"
  private mayHaveStrays = false
  private onChange = (): void => {}

  constructor(link: Link, runs: Runs, settings: PullerSettings) {
    this.link = link
    this.runs = runs
    this.settings = settings
    const interval = stalledInterval(settings.lockDuration)
    link.subscribe(() => this.wake())
    link.repeat("take a job", (session, isFirst) => this.pull(session, isFirst))
    link.repeat("renew its locks", (session) => this.renew(session).then(() => interval))
    link.repeat("look for the jobs of dead nodes", async (session, isFirst) => {
      // After an outage of the store every lock has lapsed, and the living need a moment to renew theirs.
      if (isFirst) return 2 * interval
      await session.call(({ backend }) => backend.moveStalledJobsToWait())
      return interval
    })
  }

  /** No job is held, or on its way. */
  get isIdle(): boolean {
    return this.held.size === 0 && this.activity !== "pulling"
  }

  /** Call it when the capacity may have risen. */
  wake(): void {
    this.onChange()
  }

  cancel(id: string): void {
    this.held.get(id)?.stop("cancelled")
  }

  abandonAll(): void {
    for (const run of this.held.values()) run.stop("abandoned")
  }

  private async pull(session: Session, isFirst: boolean): Promise<number | void> {
    try {
      if (isFirst || this.mayHaveStrays) return await this.takeStrays(session)
      if (this.held.size >= this.runs.capacity) return await new Promise<void>((resolve) => (this.onChange = resolve))
      this.activity = "pulling"
      const [job, id, rateLimitMillis] = (await session.call(({ backend }) =>
        backend.moveToActive(this.token)
      )) as Delivery
      this.refusal = undefined
      if (job) return this.take({ ...job, id: id! })
      if (rateLimitMillis) return Math.min(rateLimitMillis, retryMillis)
      this.activity = "waitingForJob"
      await session.call(({ waitForJob }) => waitForJob())
    } catch (error) {
      if (session.isOpen) this.refusal = error
      throw error
    } finally {
      this.activity = "none"
    }
  }

  /** Left alone, a job that is locked for this node and unknown to it would stall, and lose an attempt. */
  private async takeStrays(session: Session): Promise<void> {
    this.mayHaveStrays = false
    const [active] = await session.call(({ backend }) => backend.getRanges(["active"], 0, -1))
    const ids = active.filter((id) => !this.held.has(id))
    if (ids.length === 0) return
    const tokens = ids.map(() => this.token)
    const { lockDuration } = this.settings
    const foreign = new Set(await session.call(({ backend }) => backend.extendLocks(ids, tokens, lockDuration)))
    for (const id of ids.filter((id) => !foreign.has(id))) {
      const job = await session.call(({ backend }) => backend.getJobData(id))
      if (job && !job.finishedOn) this.take({ ...job, id })
    }
  }

  private async renew(session: Session): Promise<void> {
    const held = new Map(this.held.entries())
    if (held.size === 0) return
    for (const id of await session.call(({ renewLocks }) => renewLocks([...held.keys()], this.token))) {
      // Another node has it by now, or soon will. A run that has ended meanwhile is not affected.
      held.get(id)!.stop("abandoned")
    }
  }

  private take(job: Bull.JobJson): void {
    if (this.held.has(job.id)) this.redelivered.add(job.id)
    else void this.hold(job)
  }

  private async hold(job: Bull.JobJson): Promise<void> {
    const run = this.runs.start(job)
    this.held.set(job.id, run)
    const [next, id] = (await this.keepStoring(job, await run.outcome)) || []
    this.held.delete(job.id)
    if (this.redelivered.delete(job.id)) this.mayHaveStrays = true
    if (next) this.take({ ...next, id: id! })
    if (!next || this.mayHaveStrays) this.wake()
  }

  /** Tries until the outcome is stored, the job is another node's, or the link is closed. */
  private async keepStoring(job: Bull.JobJson, outcome: Outcome): Promise<Delivery | void> {
    const { link } = this
    for (let refusedAt: number | undefined, session; (session = link.session ?? (await link.nextSession()));) {
      try {
        return await session.call((commands) => this.store(commands, job, outcome))
      } catch (error) {
        if (!session.isOpen) continue
        const { code } = error as { code?: number }
        if (notOurs.includes(code!)) return
        if (code === lapsed) {
          const moved = await session.call(({ renewLocks }) => renewLocks([job.id], this.token)).catch(() => undefined)
          if (moved?.length === 0) continue
          if (moved !== undefined) return
        }
        link.refused("store a result", error)
        if (
          outcome._tag === "Result" &&
          performance.now() - (refusedAt ??= performance.now()) >= this.settings.startTimeout
        ) {
          const detail = `the task ran, but ${link.store.label} refused its result: ${link.store.scrub(error).message}`
          outcome = { _tag: "Failure", text: encodeFailure({ _tag: "WorkerDied" }, detail) }
        }
        await session.sleep(retryMillis)
      }
    }
  }

  /** Takes the next job in the same round trip, unless the queue is known to be empty. */
  private async store(
    { backend, setAttempts }: Commands,
    job: Bull.JobJson,
    outcome: Outcome
  ): Promise<Delivery | void> {
    const { id, opts } = job
    if (outcome._tag === "HandBack") {
      if (!outcome.hasBegun) await setAttempts(id, job.attemptsStarted - 1)
      return void (await backend.moveJobFromActiveToWait(id, this.token))
    }
    const wantsNext = (): boolean =>
      this.activity !== "waitingForJob" && this.held.size + Number(this.activity === "pulling") <= this.runs.capacity
    const stored = job as unknown as Bull.MinimalJob
    if (outcome._tag === "Failure")
      return (await backend.moveToFailed(stored, outcome.text, opts.removeOnFail!, this.token, false)).result as void
    const isAside = belongsInLog(outcome.result, opts)
    if (isAside) await backend.addLog(id, JSON.stringify(outcome.result), 1)
    const result = isAside ? inLog : outcome.result
    return (await backend.moveToCompleted(stored, result, opts.removeOnComplete!, this.token, wantsNext()))
      .result as Delivery
  }
}
