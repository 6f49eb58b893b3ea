/**
 * Adds jobs in order, one round trip at a time, each with all the jobs that have come since the last.
 *
 * BullMQ, its dashboards and autoscalers count as waiting only the jobs that have no priority, and it runs those
 * before all others. So an ordinary job has none, until a more urgent one comes. From then on, and for as long
 * as any of them waits, the queue is ranking: ordinary jobs have `ordinaryPriority`.
 */
import type * as Bull from "bullmq"
import type { TaskCodec } from "../../codec/codec.ts"
import type { StoreClient } from "../client.ts"
import { isNamed, type JobData } from "../envelope.ts"
import { ordinaryPriority, type Session } from "../session.ts"
import type { SubmitterSettings } from "../settings.ts"

export interface NewJob {
  readonly id: string
  readonly codec: TaskCodec
  readonly data: JobData
  /** Ours, a whole number, by which a higher one runs sooner. */
  readonly priority: number
  /** It succeeds as soon as it is stored, and is then no longer this submitter's. */
  readonly isHandedOff: boolean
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
  priority === 0 && !isRanking ? 0 : Math.min(Math.max(ordinaryPriority - priority, 1), 2 * ordinaryPriority - 1)

const optionsOf = ({ id, isHandedOff }: NewJob, { keepResults, startTimeout }: SubmitterSettings): Bull.JobsOptions => {
  const keep = { age: Math.ceil(keepResults / 1000) }
  const options = { jobId: id, removeOnComplete: keep, removeOnFail: keep, keepLogs: 1 }
  if (!isHandedOff || isNamed(id)) return options
  // If the answer is lost, the job is sent again for up to `startTimeout`, and may have run and gone by then.
  const ttl = Math.ceil(Math.min(startTimeout, 3_600_000)) + 10_000
  return { ...options, removeOnComplete: true, deduplication: { id, ttl } }
}

/** Adding is safe to repeat: the store keeps one job for an id, and remembers the id of one that is removed as it completes. */
export const makeProducer = (client: StoreClient, settings: SubmitterSettings): ((job: NewJob) => Promise<void>) => {
  const waiters: Array<Waiter> = []
  let isSending = false
  let wasRanking = false

  /** Gives whether the queue is ranking. If so, no job is left without a priority. */
  const rank = async (session: Session, isForced: boolean): Promise<boolean> => {
    const { isOn, moved } = await session.call((commands) => commands.rank(isForced))
    wasRanking = isOn
    return moved > 0 ? rank(session, true) : isOn
  }

  const store = async (session: Session, batch: ReadonlyArray<Waiter>): Promise<void> => {
    const isUrgent = batch.some(({ job }) => job.priority > 0)
    const asksFirst = isUrgent || wasRanking
    const isRanking = asksFirst && (await rank(session, isUrgent))
    const timestamp = session.storeTime
    const jobs = batch.map(({ job }) => ({
      name: job.codec.task.name,
      data: job.data,
      opts: { ...optionsOf(job, settings), priority: toBullPriority(job.priority, isRanking), timestamp }
    }))
    const adding = session.call(async ({ mayAddInBulk, queue }) => {
      // On PostgreSQL a bulk makes two temporary tables, which one job is not worth.
      if (mayAddInBulk && jobs.length > 1) await queue.addBulk(jobs)
      else for (const { data, name, opts } of jobs) await queue.add(name, data, opts)
    })
    // Asking alongside costs no round trip, and only when another submitter has begun to rank is there more to do.
    const [, isLate] = await Promise.all([adding, !asksFirst && rank(session, false)])
    if (isLate) await rank(session, false)
  }

  const send = async (batch: ReadonlyArray<Waiter>): Promise<void> => {
    const { session } = client
    try {
      if (session === undefined) throw client.problem
      await store(session, batch)
      for (const waiter of batch) waiter.resolve()
    } catch (error) {
      // One job that the store refuses must not take the others with it.
      if (batch.length > 1 && session?.isOpen) for (const waiter of batch) await send([waiter])
      else for (const waiter of batch) waiter.reject(error)
    }
  }

  const sendAll = async (): Promise<void> => {
    while (waiters.length > 0) {
      let [count, size] = [0, 0]
      while (count < Math.min(waiters.length, fullCount) && size < fullSize)
        size += waiters[count++].job.data.payload.length
      await send(waiters.splice(0, count))
    }
    isSending = false
  }

  return (job) => {
    if (!isSending) queueMicrotask(sendAll)
    isSending = true
    return new Promise((resolve, reject) => waiters.push({ job, resolve, reject }))
  }
}
