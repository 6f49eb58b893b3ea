import { describeCause } from "../runtime/show.ts"
import type { WorkerExit } from "./child.ts"

/** How a worker ended, as the second half of a sentence. */
export const describeExit = ({ cause, code, signal }: WorkerExit): string =>
  cause !== undefined
    ? describeCause(cause)
    : signal !== undefined
      ? `it was ended by ${signal}`
      : code !== undefined
        ? `it exited with code ${code}`
        : "it closed itself"

export interface Circumstances {
  /** The pool killed it, as it does for a task that will not stop. */
  readonly wasKilled: boolean
  /** What was wrong with a frame that it sent, if it was killed for that. */
  readonly protocolError: unknown
  readonly hasRunOthers: boolean
  readonly cancelGrace: number
}

/** Why a worker that had been ready died. The task that fails with it may not be the one at fault. */
export const describeDeath = (
  exit: WorkerExit,
  { cancelGrace, hasRunOthers, protocolError, wasKilled }: Circumstances
): string => {
  if (protocolError !== undefined)
    return `it was killed, since it sent what made no sense (${describeCause(protocolError)})`
  if (wasKilled)
    return `it was killed, since a task on it had not ended ${cancelGrace} ms (cancelGrace) after it was interrupted`
  const { cause } = exit
  const wasThrown = cause !== undefined && (cause as { code?: unknown } | null)?.code !== "ERR_WORKER_OUT_OF_MEMORY"
  return wasThrown && hasRunOthers
    ? `${describeExit(exit)}. Nothing caught that error, which may come from an earlier task or another on this worker`
    : describeExit(exit)
}
