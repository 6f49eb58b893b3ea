import type * as Bull from "bullmq"
import type { Stored } from "./envelope.ts"
import type { Link } from "./link.ts"
import { ordinaryPriority, type Session } from "./session.ts"

export interface NewJob {
  readonly name: string
  readonly data: Stored
  /** Ours, by which a higher number runs sooner. */
  readonly priority: number
  readonly opts: Bull.BulkJobOptions
}

interface Waiter {
  readonly job: NewJob
  resolve(): void
  reject(error: unknown): void
}

/** Once a batch holds this many characters of payload, or this many jobs, the next job starts another. */
const [fullSize, fullCount] = [1024 * 1024, 256]

/** To BullMQ, 0 is no priority. */
const toBullPriority = (priority: number, isRanking: boolean): number =>
  Math.round(priority) === 0 && !isRanking
    ? 0
    : Math.min(Math.max(ordinaryPriority - Math.round(priority), 1), 2 * ordinaryPriority - 1)

/**
 * Adds jobs in order, one round trip at a time, each with all the jobs that have come since the last.
 *
 * BullMQ, its dashboards and autoscalers count as waiting only the jobs that have no priority, and it runs those
 * before all others. So an ordinary job has none, until a more urgent one comes. From then on, and for as long
 * as any of them waits, the queue is ranking: ordinary jobs have `ordinaryPriority`.
 */
export class Adder {
  private readonly link: Link
  private readonly waiters: Array<Waiter> = []
  private isSending = false
  private wasRanking = false

  constructor(link: Link) {
    this.link = link
  }

  /** Safe to repeat: the store keeps one job for an id, and remembers the id of one that is removed as it completes. */
  add(job: NewJob): Promise<void> {
    if (!this.isSending) queueMicrotask(() => void this.sendAll())
    this.isSending = true
    return new Promise((resolve, reject) => this.waiters.push({ job, resolve, reject }))
  }

  private async sendAll(): Promise<void> {
    while (this.waiters.length > 0) {
      let [count, size] = [0, 0]
      while (count < Math.min(this.waiters.length, fullCount) && size < fullSize)
        size += this.waiters[count++].job.data.payload.length
      await this.send(this.waiters.splice(0, count))
    }
    this.isSending = false
  }

  private async send(batch: ReadonlyArray<Waiter>): Promise<void> {
    const { session } = this.link
    try {
      if (session === undefined) throw this.link.problem
      await this.store(
        session,
        batch.map(({ job }) => job)
      )
      for (const waiter of batch) waiter.resolve()
    } catch (error) {
      // One job that the store refuses must not take the others with it.
      if (batch.length > 1 && session?.isOpen) for (const waiter of batch) await this.send([waiter])
      else for (const waiter of batch) waiter.reject(error)
    }
  }

  private async store(session: Session, batch: ReadonlyArray<NewJob>): Promise<void> {
    const isUrgent = batch.some(({ priority }) => Math.round(priority) > 0)
    const asksFirst = isUrgent || this.wasRanking
    const isRanking = asksFirst && (await this.rank(session, isUrgent))
    const jobs = batch.map(({ data, name, opts, priority }) => ({
      name,
      data,
      opts: { ...opts, priority: toBullPriority(priority, isRanking), timestamp: session.storeTime }
    }))
    const adding = session.call(async ({ mayAddInBulk, queue }) => {
      // On PostgreSQL a bulk makes two temporary tables, which one job is not worth.
      if (mayAddInBulk && jobs.length > 1) await queue.addBulk(jobs)
      else for (const { data, name, opts } of jobs) await queue.add(name, data, opts)
    })
    // Asking alongside costs no round trip, and only when another submitter has begun to rank is there more to do.
    const [, isLate] = await Promise.all([adding, !asksFirst && this.rank(session, false)])
    if (isLate) await this.rank(session, false)
  }

  /** Gives whether the queue is ranking. If so, no job is left without a priority. */
  private async rank(session: Session, isForced: boolean): Promise<boolean> {
    const { isOn, moved } = await session.call(({ rank }) => rank(isForced))
    this.wasRanking = isOn
    return moved > 0 ? this.rank(session, true) : isOn
  }
}
