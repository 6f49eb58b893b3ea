/**
 * Asking the store what has become of a job.
 */
import type { TaskCodec } from "../../codec/codec.ts"
import type { AnyExit, Fail } from "../../pool/backend.ts"
import { decodeFailure, decodeResult, isInLog, isTaskFailure, largeResult } from "../envelope.ts"
import type { QueueEvent } from "../housekeeping.ts"
import type { StateInStore, Session } from "../session.ts"

type Finished = { readonly _tag: "Finished"; readonly exit: AnyExit; readonly isLarge: boolean }

export type Status = Finished | { readonly _tag: "Waiting" | "Active" | "Gone" }

/** What BullMQ's `isFinished` says. */
const [completed, failed] = [1, 2]

const mostInBatch = 1000

const batches = new WeakMap<Session, { readonly ids: Array<string>; readonly states: Promise<Array<StateInStore>> }>()

/** Asks about all the jobs of one turn of the event loop together, so that thousands in flight do not flood the store. */
const stateOf = async (session: Session, id: string): Promise<StateInStore> => {
  let batch = batches.get(session)
  if (batch === undefined || batch.ids.length >= mostInBatch) {
    const ids: Array<string> = []
    const states = Promise.resolve().then(() => {
      batches.delete(session)
      return session.call(({ statesOf }) => statesOf(ids))
    })
    batch = { ids, states }
    batches.set(session, batch)
  }
  const index = batch.ids.push(id) - 1
  return (await batch.states)[index]
}

/** Nothing else would ever remove a job that is in none of the queue's lists, and its id would stay taken. */
const removeLost = async (session: Session, id: string): Promise<Status> => {
  await session.call(({ backend }) => backend.remove(id, false))
  return { _tag: "Gone" }
}

const withResult = (json: string, codec: TaskCodec, fail: Fail): Finished => ({
  _tag: "Finished",
  exit: decodeResult(codec, json, fail),
  isLarge: json.length > largeResult
})

/** Reads what a job completed or failed with. Undefined if its result is in its log. */
const finishedWith = (hasFailed: boolean, text: string, codec: TaskCodec, fail: Fail): Finished | undefined => {
  if (!hasFailed) return isInLog(text) ? undefined : withResult(text, codec, fail)
  return isTaskFailure(text) ? undefined : { _tag: "Finished", exit: decodeFailure(text, fail), isLarge: false }
}

export const statusInEvent = (event: QueueEvent, codec: TaskCodec, fail: Fail): Finished | undefined => {
  const hasFailed = event.event === "failed"
  return finishedWith(hasFailed, hasFailed ? event.failedReason : event.returnvalue, codec, fail)
}

export const statusOf = async (session: Session, id: string, codec: TaskCodec, fail: Fail): Promise<Status> => {
  const state = await stateOf(session, id)
  if (state === "waiting") return { _tag: "Waiting" }
  if (state === "active") return { _tag: "Active" }
  if (state === "gone") return { _tag: "Gone" }
  if (state === "lost") return removeLost(session, id)

  const [code, value] = (await session.call(({ backend }) => backend.isFinished(id, true))) as [number, string]
  if (code !== completed && code !== failed) {
    // It has expired or been retried just now, or Redis has lost the list of finished jobs.
    const now = await stateOf(session, id)
    return now === "waiting" || now === "active" ? { _tag: "Waiting" } : removeLost(session, id)
  }
  const status = finishedWith(code === failed, value, codec, fail)
  if (status !== undefined) return status
  const [json] = (await session.call(({ backend }) => backend.getJobLogs(id, 0, 0, false))).logs
  return json === undefined ? { _tag: "Gone" } : withResult(json, codec, fail)
}
