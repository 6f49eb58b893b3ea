/**
 * The jobs that one executor has in the shared queue. Events bring their results quickly; asking the
 * store about each, less and less often, makes sure that none is waited for in vain.
 */
import type * as Bull from "bullmq"
import * as Exit from "effect/Exit"
import { randomBytes } from "node:crypto"
import type { ExecutionError } from "../../errors.ts"
import type { TaskCodec } from "../codec/codec.ts"
import type { AnyExit, Fail } from "../pool/backend.ts"
import { Adder } from "./adder.ts"
import { decodeFailure, decodeResult, isInLog, jobIdOf, largeResult, type Stored } from "./envelope.ts"
import type { Link } from "./link.ts"
import { goneFromQueue, longestGapMillis, type Outcomes } from "./outcomes.ts"
import { ReadResults } from "./readResults.ts"
import type { Session } from "./session.ts"
import { everyTick, tickMillis } from "./silence.ts"

/** Durations are in milliseconds. */
export interface SubmitterSettings {
  readonly startTimeout: number
  readonly cancelGrace: number
  readonly keepResults: number
}

/** Exactly one of `finished` and `unreachable` is called, and never from inside `submit` or its cancellation. */
export interface Request {
  readonly codec: TaskCodec
  readonly data: Stored
  readonly priority: number
  /** It succeeds as soon as it is stored, and is then no longer this submitter's. */
  readonly isHandedOff: boolean
  /** The caller's own id for a job that is handed off. Others may have stored that job, so it is never withdrawn. */
  readonly id: string | undefined
  /** May be called more than once. */
  began(): void
  finished(exit: AnyExit): void
  /** The store has been out of reach for `startTimeout`. */
  unreachable(error: ExecutionError): void
}

class Pending {
  readonly id: string
  readonly request: Request
  /** After `sent`, the store may have it, though it has not said so. */
  stage: "unsent" | "sent" | "stored" = "unsent"
  /** A command about it is under way. */
  isBusy = false
  /** Its caller has been told, and it is here only to be withdrawn. */
  isSettled = false
  /** Its data says that it is cancelled. */
  isFlagged = false
  /** Why the last command about it failed, if it did. */
  setback: { readonly error: unknown; readonly isRefusal: boolean } | undefined = undefined
  readonly sentAt: number
  /** Since when, or from when, it needs an answer from the store. */
  dueAt: number
  cancelledAt: number | undefined = undefined

  constructor(id: string, request: Request, now: number) {
    this.id = id
    this.request = request
    this.sentAt = this.dueAt = now
  }

  /** If it is cancelled or given up on. */
  get needsWithdrawing(): boolean {
    return this.stage !== "unsent" && this.request.id === undefined
  }
}

export class Submitter {
  private readonly link: Link
  private readonly settings: SubmitterSettings
  private readonly fail: Fail
  private readonly adder: Adder
  private readonly read: ReadResults
  private readonly outcomes: Outcomes
  private readonly pending = new Map<string, Pending>()
  private readonly prefix = randomBytes(9).toString("base64url")
  /** Set by the first job, so that an executor that is never used holds no timer. */
  private stopTicking: (() => void) | undefined
  private serial = 0
  /** By the ticks' clock, so that a blocked event loop here is not taken for a silent store. */
  private now = 0
  /** The current run of refused jobs, which no stored one has broken. */
  private refusals = { since: 0, until: -Infinity }

  constructor(link: Link, outcomes: Outcomes, settings: SubmitterSettings, fail: Fail) {
    this.link = link
    this.outcomes = outcomes
    this.settings = settings
    this.fail = fail
    this.adder = new Adder(link)
    this.read = new ReadResults(link)
    link.subscribe(() => {
      for (const job of this.pending.values()) job.dueAt = Math.min(job.dueAt, this.now)
    })
  }

  /** Gives the function that cancels the job. */
  submit(request: Request): () => void {
    this.stopTicking ??= everyTick((elapsed) => this.onTick(elapsed))
    const job = new Pending(`${this.prefix}-${++this.serial}`, request, this.now)
    this.pending.set(job.id, job)
    this.link.noteWork()
    void this.attend(job)
    return () => {
      job.cancelledAt = this.now
      queueMicrotask(() => (job.needsWithdrawing ? void this.attend(job) : this.finish(job, Exit.interrupt())))
    }
  }

  /** Removes the results that were read, if the store answers. */
  close(): Promise<void> {
    this.stopTicking?.()
    return this.read.remove(Infinity)
  }

  onEvent({ event, failedReason, jobId, returnvalue }: Record<string, string>): void {
    const job = this.pending.get(jobId)
    if (job === undefined || job.request.isHandedOff) return
    if (event === "active" && !job.isSettled) job.request.began()
    else if (event === "failed") this.finishRead(job, decodeFailure(failedReason, this.fail))
    else if (event !== "completed") return
    else if (!isInLog(returnvalue))
      this.finishRead(job, decodeResult(job.request.codec, returnvalue, this.fail), returnvalue.length > largeResult)
    else {
      job.dueAt = Math.min(job.dueAt, this.now)
      void this.attend(job)
    }
  }

  private onTick(elapsed: number): void {
    const { cancelGrace, startTimeout } = this.settings
    this.now += elapsed
    if (this.pending.size > 0) this.link.noteWork()
    for (const job of this.pending.values()) {
      const { cancelledAt, dueAt } = job
      if (cancelledAt === undefined && this.now - dueAt >= startTimeout) this.giveUp(job)
      else if (cancelledAt !== undefined && this.now - cancelledAt >= cancelGrace + tickMillis)
        this.abandon(job, () => job.request.finished(Exit.interrupt()))
      if (cancelledAt !== undefined || dueAt <= this.now) void this.attend(job)
    }
    void this.read.remove()
  }

  private finish(job: Pending, exit: AnyExit): void {
    if (this.pending.delete(job.id) && !job.isSettled) job.request.finished(exit)
  }

  private finishRead(job: Pending, exit: AnyExit, isLarge = false): void {
    this.read.add(job.id, isLarge)
    this.finish(job, exit)
  }

  /** Tells the caller now. The job is withdrawn whenever the store is back. */
  private abandon(job: Pending, tell: () => void): void {
    const mustTell = this.pending.has(job.id) && !job.isSettled
    job.isSettled = true
    job.cancelledAt ??= this.now
    if (!job.needsWithdrawing || job.isFlagged) this.pending.delete(job.id)
    if (mustTell) tell()
  }

  private giveUp(job: Pending): void {
    const { problem, session, store } = this.link
    const setback = session && job.setback
    const isRefused = setback?.isRefusal === true
    const cause = setback ? store.scrub(setback.error) : problem
    const trouble = !isRefused ? "been out of reach" : `refused ${job.stage === "stored" ? "to tell of " : ""}the job`
    const outlook = job.stage === "unsent" || (isRefused && job.stage === "sent") ? "" : ". The task may still run"
    const error = this.fail(
      { _tag: job.stage === "stored" ? "WorkerDied" : "WorkerStartFailed", cause },
      `${store.label} has ${trouble} for startTimeout, ${this.settings.startTimeout} ms: ${cause.message}${outlook}`
    )
    this.abandon(job, () =>
      session === undefined ? job.request.unreachable(error) : job.request.finished(Exit.fail(error))
    )
  }

  /** Takes the next step for a job. One that fails is taken again at the next tick. */
  private async attend(job: Pending): Promise<void> {
    const { session } = this.link
    if (job.isBusy || session === undefined || !this.pending.has(job.id)) return
    job.isBusy = true
    try {
      if (job.stage === "stored" || job.cancelledAt !== undefined) await this.ask(job, session)
      else await this.add(job)
      job.setback = undefined
      if (job.cancelledAt !== undefined && job.needsWithdrawing && this.pending.has(job.id))
        await this.withdraw(job, session)
    } catch (error) {
      job.setback = { error, isRefusal: session.isOpen }
      if (session.isOpen) this.onRefusal(job)
    }
    job.isBusy = false
  }

  private onRefusal(job: Pending): void {
    if (job.isSettled) this.pending.delete(job.id)
    if (job.stage === "stored" || job.cancelledAt !== undefined) return
    // Those who queued behind the first refused jobs have been waiting as long as they.
    const since = this.now - this.refusals.until > 5 * tickMillis ? this.now : this.refusals.since
    this.refusals = { since, until: this.now }
    if (this.now - since >= this.settings.startTimeout) this.giveUp(job)
  }

  private async add(job: Pending): Promise<void> {
    job.stage = "sent"
    const { codec, data, priority } = job.request
    await this.adder.add({ name: codec.task.name, data, priority, opts: this.optionsOf(job) })
    job.stage = "stored"
    job.dueAt = this.now + 2 * tickMillis
    this.refusals.until = -Infinity
    if (job.request.isHandedOff && job.cancelledAt === undefined) this.finish(job, Exit.void)
  }

  private optionsOf({ id, request }: Pending): Bull.JobsOptions {
    const { keepResults, startTimeout } = this.settings
    const keep = { age: Math.ceil(keepResults / 1000) }
    const options = { jobId: id, removeOnComplete: keep, removeOnFail: keep, keepLogs: 1 }
    if (request.id !== undefined) return { ...options, jobId: jobIdOf(request.id) }
    if (!request.isHandedOff) return options
    // If the answer is lost, the job is sent again for up to `startTimeout`, and may have run and gone by then.
    const ttl = Math.ceil(Math.min(startTimeout, 3_600_000)) + 10_000
    return { ...options, removeOnComplete: true, deduplication: { id, ttl } }
  }

  private async ask(job: Pending, session: Session): Promise<void> {
    const { codec } = job.request
    const news = await this.outcomes.ask(session, job.id, codec)
    if (!this.pending.has(job.id)) return
    if (news._tag === "Finished") return this.finishRead(job, news.exit, news.isLarge)
    if (news._tag === "Gone")
      return this.finish(job, job.cancelledAt === undefined ? Exit.fail(goneFromQueue(this.fail)) : Exit.interrupt())
    job.dueAt = this.now + Math.min(this.now - job.sentAt, longestGapMillis, this.settings.keepResults / 2)
    if (news._tag === "Active" && !job.isSettled) job.request.began()
  }

  /** A job that a node has cannot be removed. Its flag keeps it from running again, and the event stops this run. */
  private async withdraw(job: Pending, session: Session): Promise<void> {
    if ((await session.call(({ backend }) => backend.remove(job.id, false))) === 1)
      return this.finish(job, Exit.interrupt())
    await session.call(async ({ backend, control }) => {
      if (!job.isFlagged)
        await backend.updateData({ id: job.id } as Bull.MinimalJob, { ...job.request.data, cancelled: true })
      // Repeated until the job ends, because a node that is just starting it can miss one.
      await control.publishEvent({ event: "cancel", job: job.id }, 10_000)
    })
    job.isFlagged = true
  }
}
