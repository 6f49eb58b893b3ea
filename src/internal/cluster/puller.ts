/**
 * Takes jobs from the shared queue, keeps their locks, and stores their outcomes, across any number of sessions.
 * It drives BullMQ's backend itself. BullMQ's `Worker` is tied to its connections, fails a job whose result
 * met a dropped or refusing one, and stops renewing a job's lock while it tries to store the result.
 *
 * All of a node's locks have one token. So it can find the jobs whose delivery was lost with a connection, and
 * when it is given a job that it is still running, that run simply goes on.
 */
import type * as Bull from "bullmq"
import { randomUUID } from "node:crypto"
import { encodeFailure, inLog, isFromFirstRelease, largeResult, type Outcome } from "./envelope.ts"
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
type Delivery = [job?: Bull.JobJson | null, id?: string, rateLimitMillis?: number, nextDueAt?: number]

/** BullMQ's codes for a job that is no longer this node's, and for a lock that has only lapsed. */
const [notOurs, lapsed] = [[-1, -3, -6], -2]

/** The least time between two looks for the jobs of dead nodes, by any node. Each node looks half as often. */
export const stalledInterval = (lockDuration: number): number => Math.ceil(lockDuration / 4)

const idleBlockMillis = 10_000

/** A node that has put a job off lets the others get to it first by this much, once it is due. */
const headStartMillis = 100

export class Puller {
  /** Why the store refused the last pull, if it did. */
  refusal: unknown = undefined
  private readonly link: Link
  private readonly runs: Runs
  private readonly settings: PullerSettings
  private readonly token = randomUUID()
  /** From a job's delivery until its outcome is stored. */
  private readonly held = new Map<string, Run>()
  /** Held jobs that were delivered again, perhaps too late for the run that they have. */
  private readonly redelivered = new Set<string>()
  private activity: "none" | "pulling" | "waitingForJob" = "none"
  private mayHaveStrays = false
  /** When the last job that this node has put off is due. */
  private putOffUntil = -Infinity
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
      if (!isFirst) await session.call(({ freeStalled }) => freeStalled())
      return 2 * interval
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
      const [job, id, rateLimitMillis, nextDueAt] = (await session.call(({ backend }) =>
        backend.moveToActive(this.token)
      )) as Delivery
      this.refusal = undefined
      if (job) return this.take({ ...job, id: id! })
      if (rateLimitMillis) return Math.min(rateLimitMillis, idleBlockMillis / 2)
      this.activity = "waitingForJob"
      await this.waitForJob(session, nextDueAt || Infinity)
    } catch (error) {
      if (session.isOpen) this.refusal = error
      throw error
    } finally {
      this.activity = "none"
    }
  }

  private async waitForJob(session: Session, nextDueAt: number): Promise<void> {
    const millis = Math.min(this.link.blockMillis(idleBlockMillis), Math.max(nextDueAt - Date.now(), 10))
    const wasWoken = await session.call(({ waitForJob }) => waitForJob(millis))
    // On Redis only one node is woken, and this one may have been paused meanwhile.
    if (wasWoken && this.held.size >= this.runs.capacity) await session.call(({ wakeAnother }) => wakeAnother())
    // Or the node that is nearest to the store would always be the one to get it.
    if (nextDueAt <= Math.min(Date.now(), this.putOffUntil) + 10) await session.sleep(headStartMillis)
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
    const held = new Map(this.held)
    if (held.size === 0) return
    for (const id of await session.call(({ renewLocks }) => renewLocks([...held.keys()], this.token))) {
      // Another node has it by now, or soon will. A run that has ended meanwhile is not affected.
      held.get(id)!.stop("abandoned")
    }
  }

  private take(job: Bull.JobJson): void {
    this.link.noteWork()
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
          "result" in outcome &&
          performance.now() - (refusedAt ??= performance.now()) >= this.settings.startTimeout
        ) {
          const detail = `the task ran, but ${link.store.label} refused its result: ${link.store.scrub(error).message}`
          outcome = { _tag: "Failure", text: encodeFailure({ _tag: "WorkerDied" }, detail) }
        }
        await session.sleep(retryMillis)
      }
    }
  }

  /** Takes the next job in the same round trip. Under BullMQ's limit on concurrency, nothing else would wake a node for it. */
  private async store({ backend, handBack }: Commands, job: Bull.JobJson, outcome: Outcome): Promise<Delivery | void> {
    const { token } = this
    const { id, opts } = job
    if (outcome.tally !== undefined) await backend.updateProgress(id, { ...outcome.tally })
    if (outcome._tag === "HandBack") return void (await handBack(id, token))
    if (outcome._tag === "PutOff") {
      const now = Date.now()
      this.putOffUntil = Math.max(this.putOffUntil, now + outcome.millis)
      return void (await backend.moveToDelayed(id, now, outcome.millis, token, { skipAttempt: true }))
    }

    const { result } = outcome
    const isOld = isFromFirstRelease(opts)
    const isAside = result && (outcome._tag === "Failure" || (result.exit.length > largeResult && !isOld))
    if (isAside) await backend.addLog(id, JSON.stringify(result), 1)
    const wantsNext = this.held.size + Number(this.activity === "pulling") <= this.runs.capacity
    // BullMQ would remove the other results by this machine's clock. `sweep` goes by the store's.
    const removal = (option: Bull.JobsOptions["removeOnFail"] = false): NonNullable<typeof option> =>
      isOld ? option : option === true
    const stored = job as unknown as Bull.MinimalJob
    const moved =
      outcome._tag === "Failure"
        ? await backend.moveToFailed(stored, outcome.text, removal(opts.removeOnFail), token, wantsNext)
        : await backend.moveToCompleted(
            stored,
            isAside ? inLog : result,
            removal(opts.removeOnComplete),
            token,
            wantsNext
          )
    return moved.result as Delivery
  }
}
