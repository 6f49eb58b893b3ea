/**
 * Asking the store what has become of a job.
 */
import type { ExecutionError } from "../../errors.ts"
import type { TaskCodec } from "../codec/codec.ts"
import type { AnyExit, Fail } from "../pool/backend.ts"
import { decodeFailure, decodeResult, isInLog, isTaskFailure, largeResult } from "./envelope.ts"
import type { JobState, Session } from "./session.ts"

/** The longest pause between two questions about one job. */
export const longestGapMillis = 3000

const fullCount = 1000

/** What BullMQ's `isFinished` says. */
const [completed, failed] = [1, 2]

export type News =
  | { readonly _tag: "Waiting" }
  | { readonly _tag: "Active" }
  | { readonly _tag: "Gone" }
  | { readonly _tag: "Finished"; readonly exit: AnyExit; readonly isLarge: boolean }

export const goneFromQueue = (fail: Fail): ExecutionError =>
  fail(
    { _tag: "WorkerDied" },
    "the job is gone from the queue: it was removed, its result expired, or the store lost it. It may have run"
  )

export class Outcomes {
  private readonly fail: Fail
  private batch: { readonly ids: Array<string>; readonly states: Promise<Array<JobState>> } | undefined

  constructor(fail: Fail) {
    this.fail = fail
  }

  async ask(session: Session, id: string, codec: TaskCodec): Promise<News> {
    const state = await this.stateOf(session, id)
    if (state === "waiting") return { _tag: "Waiting" }
    if (state === "active") return { _tag: "Active" }
    if (state === "finished") return this.read(session, id, codec)
    return state === "lost" ? this.discard(session, id) : { _tag: "Gone" }
  }

  /** Nothing else would ever remove a job that is in none of the queue's lists, and its id would stay taken. */
  private async discard(session: Session, id: string): Promise<News> {
    await session.call(({ backend }) => backend.remove(id, false))
    return { _tag: "Gone" }
  }

  /** Asks about all the jobs of one turn of the event loop together, so that thousands in flight do not flood the store. */
  private stateOf(session: Session, id: string): Promise<JobState> {
    if (this.batch === undefined || this.batch.ids.length >= fullCount) {
      const ids: Array<string> = []
      const states = Promise.resolve().then(() => {
        this.batch = undefined
        return session.call(({ statesOf }) => statesOf(ids))
      })
      this.batch = { ids, states }
    }
    const index = this.batch.ids.push(id) - 1
    return this.batch.states.then((states) => states[index])
  }

  private async read(session: Session, id: string, codec: TaskCodec): Promise<News> {
    const [status, value] = (await session.call(({ backend }) => backend.isFinished(id, true))) as [number, string]
    if (status !== completed && status !== failed) {
      // It has expired or been retried just now, or Redis has lost the list of finished jobs.
      const state = await this.stateOf(session, id)
      return state === "waiting" || state === "active" ? { _tag: "Waiting" } : this.discard(session, id)
    }
    if (status === failed && !isTaskFailure(value))
      return { _tag: "Finished", exit: decodeFailure(value, this.fail), isLarge: false }
    const [json] =
      status === failed || isInLog(value)
        ? (await session.call(({ backend }) => backend.getJobLogs(id, 0, 0, false))).logs
        : [value]
    if (json === undefined) return { _tag: "Gone" }
    return { _tag: "Finished", exit: decodeResult(codec, json, this.fail), isLarge: json.length > largeResult }
  }
}
