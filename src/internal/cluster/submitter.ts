/**
 * The jobs that one executor has in the shared queue. Events bring their results quickly; asking the
 * store about each, less and less often, makes sure that none is waited for in vain.
 */
import type * as Bull from "bullmq"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import { randomBytes } from "node:crypto"
import type { TaskCodec } from "../codec/codec.ts"
import type { AnyExit, Fail } from "../pool/backend.ts"
import { Adder } from "./adder.ts"
import { decodeFailure, decodeResult, type Stored } from "./envelope.ts"
import { controlQueue, listen, open, type Store } from "./store.ts"

const tickMillis = 200
/** The most ticks between two questions about one job. */
const longestGap = 16

export interface Terms {
  readonly queue: string
  readonly fail: Fail
  readonly startTimeout: number
  readonly cancelGrace: number
  /** In milliseconds. */
  readonly keepResults: number
}

export interface Request {
  readonly codec: TaskCodec
  readonly data: Stored
  readonly priority: number
  /** Whether anyone may still be waiting to hear `began`. */
  isWaitedOn(): boolean
  began(): void
  finished(exit: AnyExit): void
}

interface Pending extends Request {
  readonly id: string
  isStored: boolean
  /** A command about it is under way. */
  isBusy: boolean
  /** These three are in ticks. */
  readonly sentAt: number
  askAt: number
  cancelledAt: number | undefined
}

/** In BullMQ a lower number runs sooner and 0 before all, so our 0 goes in the middle of its range. */
const toBullPriority = (priority: number): number => Math.min(Math.max(2 ** 20 - Math.round(priority), 1), 2 ** 21 - 1)

export class Submitter {
  private readonly store: Store
  private readonly queue: Bull.Queue
  private readonly control: Bull.IQueueBackend
  private readonly adder: Adder
  private readonly terms: Terms
  private readonly pending = new Map<string, Pending>()
  private readonly prefix = randomBytes(9).toString("base64url")
  private serial = 0
  /** Time is counted in ticks, so that a blocked event loop here is not taken for a silent store. */
  private tick = 0
  private heardAt = 0
  private lastError: unknown = undefined

  constructor(store: Store, queue: Bull.Queue, terms: Terms) {
    this.store = store
    this.queue = queue
    this.control = queue.getBackend().forQueue(controlQueue(terms.queue))
    this.adder = new Adder(queue)
    this.terms = terms
    queue.on("error", (error) => (this.lastError = error))
  }

  /** Gives the function that cancels the job. `finished` follows in every case, and never from inside this call. */
  submit(request: Request): () => void {
    const id = `${this.prefix}-${++this.serial}`
    const job: Pending = {
      ...request,
      id,
      isStored: false,
      isBusy: false,
      sentAt: this.tick,
      askAt: this.tick + 2,
      cancelledAt: undefined
    }
    this.pending.set(id, job)
    void this.attend(job)
    return () => {
      job.cancelledAt = this.tick
      void this.attend(job)
    }
  }

  onEvent({ event, failedReason, jobId, returnvalue }: Record<string, string>): void {
    const job = this.pending.get(jobId)
    if (job === undefined) return
    if (event === "active") job.began()
    else if (event === "completed") this.finish(job, decodeResult(job.codec, returnvalue, this.terms.fail))
    else if (event === "failed") this.finish(job, decodeFailure(failedReason, this.terms.fail))
  }

  onTick(): void {
    const { cancelGrace, startTimeout } = this.terms
    const since = (tick: number): number => (this.tick - tick) * tickMillis
    this.tick++
    for (const job of [...this.pending.values()]) {
      if (job.cancelledAt !== undefined && since(job.cancelledAt + 1) >= cancelGrace) this.finish(job, Exit.interrupt())
      else if (job.isBusy || job.askAt <= this.tick || job.cancelledAt !== undefined || !job.isStored) {
        if (since(Math.max(this.heardAt, job.sentAt, job.isStored ? job.askAt : 0)) >= startTimeout) this.giveUp(job)
        else void this.attend(job)
      }
    }
  }

  private finish(job: Pending, exit: AnyExit): void {
    if (this.pending.delete(job.id)) job.finished(exit)
  }

  private giveUp(job: Pending): void {
    const { address } = this.store
    const cause = address.scrub(this.lastError ?? "it does not answer")
    const detail = `${address.label} has been out of reach for startTimeout, ${this.terms.startTimeout} ms: ${cause.message}. The task may still run`
    // If the store comes back in time, a command that is still waiting for it withdraws the job.
    job.cancelledAt = this.tick
    this.finish(
      job,
      Exit.fail(this.terms.fail({ _tag: job.isStored ? "WorkerDied" : "WorkerStartFailed", cause }, detail))
    )
  }

  /** Takes the next step for a job. One that fails is taken again at the next tick. */
  private async attend(job: Pending): Promise<void> {
    if (job.isBusy) return
    job.isBusy = true
    try {
      if (job.isStored) await this.ask(job)
      else await this.add(job)
      this.heardAt = this.tick
      if (job.cancelledAt !== undefined) await this.cancel(job)
    } catch (error) {
      this.lastError = error
    }
    job.isBusy = false
  }

  /** Safe to repeat: the store keeps one job for an id. */
  private async add(job: Pending): Promise<void> {
    const keep = { age: Math.ceil(this.terms.keepResults / 1000) }
    const options = {
      jobId: job.id,
      priority: toBullPriority(job.priority),
      removeOnComplete: keep,
      removeOnFail: keep
    }
    await this.adder.add({ name: job.codec.task.name, data: job.data, opts: options })
    job.isStored = true
  }

  private async ask(job: Pending): Promise<void> {
    const { fail } = this.terms
    const backend = this.queue.getBackend()
    const [status, value] = (await backend.isFinished(job.id, true)) as [number, string]
    job.askAt = this.tick + Math.min(this.tick - job.sentAt, longestGap)
    if (status === 1) this.finish(job, decodeResult(job.codec, value, fail))
    else if (status === 2) this.finish(job, decodeFailure(value, fail))
    else if (status < 0) {
      const detail =
        "the job is gone from the queue: it was removed, its result expired, or the store lost it. It may have run"
      this.finish(job, Exit.fail(fail({ _tag: "WorkerDied" }, detail)))
    } else if (job.isWaitedOn() && (await backend.getState(job.id)) === "active" && this.pending.has(job.id))
      job.began()
  }

  /** Repeated until the job ends, because a node that is just starting it can miss the broadcast. */
  private async cancel(job: Pending): Promise<void> {
    const backend = this.queue.getBackend()
    if ((await backend.remove(job.id, false)) === 1) return this.finish(job, Exit.interrupt())
    await backend.updateData({ id: job.id } as Bull.MinimalJob, { ...job.data, cancelled: true })
    await this.control.publishEvent({ event: "cancel", job: job.id }, 10_000)
  }
}

export const openSubmitter = Effect.fnUntraced(function* (
  store: Store,
  terms: Terms
): Effect.fn.Return<Submitter, unknown, Scope.Scope> {
  const queue = yield* open(() => new store.classes.Queue(terms.queue, { connection: store.connection }))
  const submitter = new Submitter(store, queue, terms)
  yield* listen(store, terms.queue, (event) => submitter.onEvent(event))
  yield* Effect.acquireRelease(
    Effect.sync(() => setInterval(() => submitter.onTick(), tickMillis)),
    (timer) => Effect.sync(() => clearInterval(timer))
  )
  return submitter
})
