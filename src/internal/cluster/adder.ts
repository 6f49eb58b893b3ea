import type * as Bull from "bullmq"
import type { Stored } from "./envelope.ts"
import type { Link } from "./link.ts"

export interface NewJob {
  readonly name: string
  readonly data: Stored
  readonly opts: Bull.BulkJobOptions
}

interface Waiter {
  readonly job: NewJob
  resolve(): void
  reject(error: unknown): void
}

/** Once a batch holds this many characters of payload, or this many jobs, the next job starts another. */
const [fullSize, fullCount] = [1024 * 1024, 256]

/** Adds jobs in order, one round trip at a time, each with all the jobs that have come since the last. */
export class Adder {
  private readonly link: Link
  private readonly waiters: Array<Waiter> = []
  private isSending = false

  constructor(link: Link) {
    this.link = link
  }

  /** Safe to repeat: the store keeps one job for an id. */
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
    const jobs = batch.map(({ job }) => job)
    const [{ data, name, opts }] = jobs
    try {
      if (session === undefined) throw this.link.problem
      // On PostgreSQL a bulk makes two temporary tables, which one job is not worth.
      await session.call<unknown>(({ queue }) =>
        jobs.length === 1 ? queue.add(name, data, opts) : queue.addBulk(jobs)
      )
      for (const waiter of batch) waiter.resolve()
    } catch (error) {
      // One job that the store refuses must not take the others with it.
      if (batch.length > 1 && session?.isOpen) for (const waiter of batch) await this.send([waiter])
      else for (const waiter of batch) waiter.reject(error)
    }
  }
}
