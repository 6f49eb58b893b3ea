/**
 * The types of `Executor.Executor`, of `forward` and of a handle's `work` cannot always show the services that work needs.
 */
import type * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import { isCall } from "../task/task.ts"

const cureFor = (work: unknown): string =>
  isCall(work)
    ? `The task ${JSON.stringify(work.name)} needs it: give the pool that runs it workers whose TaskSet has it in its ` +
      "layer, as in Workers.fibers(tasks). With Executor.Service the compiler checks this"
    : "A plain Effect needs it from whoever submits it, also as a handle's work: provide it around the submission"

/** The defect stays the one that Effect made, and a cure that an inner pool has added stands. */
const addCure = (defect: unknown, work: unknown): void => {
  if (!Context.isServiceNotFoundError(defect) || defect.message.includes(" needs it")) return
  const message = `${defect.message}. ${cureFor(work)}`
  Object.assign(defect, { stack: defect.stack?.replace(defect.message, () => message), message })
}

/** Adds the cure to the message of each such defect. It never throws. */
export const explainMissingServices = (cause: Cause.Cause<unknown>, work: unknown): void => {
  try {
    for (const reason of cause.reasons) if (reason._tag === "Die") addCure(reason.defect, work)
  } catch {
    // A defect may be anything, such as a Proxy that throws when it is looked at.
  }
}
