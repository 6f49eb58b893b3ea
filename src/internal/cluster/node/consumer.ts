/**
 * Takes jobs from the shared queue, keeps their locks, and stores what becomes of them, across any number of sessions.
 * It drives BullMQ's backend itself. BullMQ's `Worker` is tied to its connections, fails a job whose result
 * met a dropped or refusing one, and stops renewing a job's lock while it tries to store the result.
 *
 * All of a node's locks have one token. So it can find the jobs whose delivery was lost with a connection, and
 * when it is given a job that it is still running, that run simply goes on.
 */
import type * as Bull from "bullmq"
import { randomUUID } from "node:crypto"
import { retryMillis, type StoreClient } from "../client.ts"
import { encodeFailure, inLog, isFromFirstRelease, largeResult } from "../envelope.ts"
import { CommandRefused, type Commands, type Session } from "../session.ts"
import type { NodeSettings } from "../settings.ts"
import type { Disposition, Processor, HeldJob } from "./processor.ts"

export interface Consumer {
  /** Why the store refused the last pull, if it did. */
  lastRefusal(): Error | undefined
  /** No job is held, or on its way. */
  isIdle(): boolean
  /** Call it when the capacity may have risen. */
  wake(): void
  cancel(id: string): void
  abandonAll(): void
}

/** What BullMQ answers to a pull. */
type Delivery = [job?: Bull.JobJson | null, id?: string, rateLimitMillis?: number, nextDueAt?: number]

const jobIn = ([job, id]: Delivery = []): Bull.JobJson | undefined => (job && id ? { ...job, id } : undefined)

/** BullMQ's codes for a job that is no longer this node's, and for a lock that has only lapsed. */
const [notOurs, lapsed] = [[-1, -3, -6], -2]

/** The least time between two looks for the jobs of dead nodes, by any node. Each node looks half as often. */
export const stalledInterval = (lockDuration: number): number => Math.ceil(lockDuration / 4)

const idleBlockMillis = 10_000

/** A node that has delayed a job lets the others get to it first by this much, once it is due. */
const headStartMillis = 100

export const consume = (client: StoreClient, processor: Processor, settings: NodeSettings): Consumer => {
  const { lockDuration, startTimeout } = settings
  const token = randomUUID()
  /** From a job's delivery until its disposition is stored. */
  const held = new Map<string, HeldJob>()
  /** Held jobs that were delivered again, perhaps too late for the run that they have. */
  const redelivered = new Set<string>()
  let isPulling = false
  let mayHaveOrphans = false
  let lastRefusal: Error | undefined
  /** When the last job that this node has delayed is due. */
  let delayedUntil = -Infinity
  let wake = (): void => {}

  const isFull = (): boolean => held.size >= processor.capacity()

  const pull = async (session: Session): Promise<void> => {
    let delivery: Delivery
    isPulling = true
    try {
      delivery = (await session.call(({ backend }) => backend.moveToActive(token))) as Delivery
    } finally {
      isPulling = false
    }
    lastRefusal = undefined
    const job = jobIn(delivery)
    const [, , rateLimitMillis, nextDueAt] = delivery
    if (job !== undefined) take(job)
    else if (rateLimitMillis) await session.sleep(Math.min(rateLimitMillis, idleBlockMillis / 2))
    else await waitForJob(session, nextDueAt || Infinity)
  }

  const waitForJob = async (session: Session, nextDueAt: number): Promise<void> => {
    const millis = Math.min(client.blockMillis(idleBlockMillis), Math.max(nextDueAt - Date.now(), 10))
    const wasWoken = await session.call((commands) => commands.waitForJob(millis))
    // On Redis only one node is woken, and this one may have been paused meanwhile.
    if (wasWoken && isFull()) await session.call(({ wakeAnother }) => wakeAnother())
    // Or the node that is nearest to the store would always be the one to get it.
    if (nextDueAt <= Math.min(Date.now(), delayedUntil) + 10) await session.sleep(headStartMillis)
  }

  /** Left alone, a job that is locked for this node and unknown to it would stall, and lose an attempt. */
  const takeOrphans = async (session: Session): Promise<void> => {
    const [active] = await session.call(({ backend }) => backend.getRanges(["active"], 0, -1))
    const ids = active.filter((id) => !held.has(id))
    if (ids.length === 0) return
    const tokens = ids.map(() => token)
    const foreign = new Set(await session.call(({ backend }) => backend.extendLocks(ids, tokens, lockDuration)))
    for (const id of ids.filter((id) => !foreign.has(id))) {
      const job = await session.call(({ backend }) => backend.getJobData(id))
      if (job && !job.finishedOn) take({ ...job, id })
    }
  }

  /** Holds a job from its delivery until its disposition is stored. Nobody waits for that, and it never rejects. */
  const take = async (job: Bull.JobJson): Promise<void> => {
    client.noteWork()
    if (held.has(job.id)) {
      redelivered.add(job.id)
      return
    }
    const run = processor.start(job)
    held.set(job.id, run)
    const next = jobIn(await keepStoring(job, await run.disposition))
    held.delete(job.id)
    if (redelivered.delete(job.id)) mayHaveOrphans = true
    if (next !== undefined) take(next)
    if (next === undefined || mayHaveOrphans) wake()
  }

  /** Tries until the disposition is stored, or the job is another node's. */
  const keepStoring = async (job: Bull.JobJson, disposition: Disposition): Promise<Delivery | undefined> => {
    let refusedAt: number | undefined
    while (true) {
      const session = client.session ?? (await client.nextSession())
      try {
        return await session.call((commands) => storeIfOurs(commands, job, disposition))
      } catch (error) {
        if (!(error instanceof CommandRefused)) continue
        client.warnOfRefusal("store a result", error)
        refusedAt ??= performance.now()
        if ("result" in disposition && performance.now() - refusedAt >= startTimeout) {
          const detail = `the task ran, but ${client.store.label} refused its result: ${error.message}`
          disposition = { _tag: "Fail", text: encodeFailure({ _tag: "WorkerDied" }, detail) }
        }
        await session.sleep(retryMillis)
      }
    }
  }

  const storeIfOurs = (
    commands: Commands,
    job: Bull.JobJson,
    disposition: Disposition
  ): Promise<Delivery | undefined> =>
    store(commands, job, disposition).catch(async (error) => {
      if (notOurs.includes(error.code)) return undefined
      if (error.code !== lapsed) throw error
      const moved = await commands.renewLocks([job.id], token)
      return moved.length === 0 ? storeIfOurs(commands, job, disposition) : undefined
    })

  /** Takes the next job in the same round trip. Under BullMQ's limit on concurrency, nothing else would wake a node for it. */
  const store = async (
    commands: Commands,
    job: Bull.JobJson,
    disposition: Disposition
  ): Promise<Delivery | undefined> => {
    const { backend } = commands
    const { id, opts } = job
    if (disposition.counters !== undefined) await backend.updateProgress(id, { ...disposition.counters })
    if (disposition._tag === "HandBack") {
      await commands.handBack(id, token)
      return undefined
    }
    if (disposition._tag === "Delay") {
      const now = Date.now()
      delayedUntil = Math.max(delayedUntil, now + disposition.millis)
      await backend.moveToDelayed(id, now, disposition.millis, token, { skipAttempt: true })
      return undefined
    }

    const { result } = disposition
    const isOld = isFromFirstRelease(opts)
    const goesToLog = result && (disposition._tag === "Fail" || (result.exit.length > largeResult && !isOld))
    if (goesToLog) await backend.addLog(id, JSON.stringify(result), 1)
    const wantsNext = held.size + Number(isPulling) <= processor.capacity()
    const asked = (disposition._tag === "Fail" ? opts.removeOnFail : opts.removeOnComplete) ?? false
    // BullMQ would remove the other results by this machine's clock. `sweep` goes by the store's.
    const removal = isOld ? asked : asked === true
    const stored = job as unknown as Bull.MinimalJob
    const moved =
      disposition._tag === "Fail"
        ? await backend.moveToFailed(stored, disposition.text, removal, token, wantsNext)
        : await backend.moveToCompleted(stored, goesToLog ? inLog : result, removal, token, wantsNext)
    return (moved.result || undefined) as Delivery | undefined
  }

  client.subscribe(() => wake())
  client.repeat("take a job", async (session, isFirst) => {
    try {
      if (isFirst || mayHaveOrphans) {
        mayHaveOrphans = false
        return await takeOrphans(session)
      }
      return await (isFull() ? new Promise<void>((resolve) => (wake = resolve)) : pull(session))
    } catch (error) {
      if (error instanceof CommandRefused) lastRefusal = error
      throw error
    }
  })
  client.repeat("renew its locks", async (session) => {
    const runs = new Map(held)
    const moved = runs.size === 0 ? [] : await session.call(({ renewLocks }) => renewLocks([...runs.keys()], token))
    // Another node has these by now, or soon will. A run that has ended meanwhile is not affected.
    for (const id of moved) runs.get(id)?.stop("abandoned")
    return stalledInterval(lockDuration)
  })
  client.repeat("look for the jobs of dead nodes", async (session, isFirst) => {
    // After an outage of the store every lock has lapsed, and the living need a moment to renew theirs.
    if (!isFirst) await session.call(({ freeStalled }) => freeStalled())
    return 2 * stalledInterval(lockDuration)
  })

  return {
    lastRefusal: () => lastRefusal,
    isIdle: () => held.size === 0 && !isPulling,
    wake: () => wake(),
    cancel: (id) => held.get(id)?.stop("cancelled"),
    abandonAll: () => held.forEach((run) => run.stop("abandoned"))
  }
}
