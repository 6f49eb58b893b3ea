/**
 * The first words with a thread or process: what it is to load, and whether it could.
 */
import type * as Context from "effect/Context"
import { type Setup, ToWorker } from "../channel/protocol.ts"
import { post } from "../channel/transport.ts"
import { Codec } from "../codec/codec.ts"
import type { Writer } from "../codec/writer.ts"
import { callerContextOf } from "../task/callerContext.ts"
import { identityOf } from "../task/identity.ts"
import { Connection, type ConnectionOptions } from "./connection.ts"
import { Replay } from "./replay.ts"
import { Sender } from "./sender.ts"
import type { WorkerSettings } from "./settings.ts"

interface Handshake extends Omit<ConnectionOptions, "sender" | "replay"> {
  /** The pool's. */
  readonly context: Context.Context<never>
}

/** Every worker needs the data, so it is never transferred. */
export const writeData = (writer: Writer, { data, set }: WorkerSettings): unknown =>
  set.data && new Codec(set.data).write(writer, data, false)

export const shakeHands = (handshake: Handshake): Pick<Connection, "hasRunOthers" | "protocolError" | "end"> => {
  const { child, context, settings, supervisor } = handshake
  const { concurrency, maxMemory, maxMessageSize, maxTasks, set } = settings
  const { transport } = child
  const caller = callerContextOf(context)
  const sender = new Sender(transport, child.claims, set, maxMessageSize, caller)
  const replay = new Replay(supervisor.info.name, context)
  const connection = new Connection({ ...handshake, sender, replay })
  const limits = { concurrency, maxMemory, maxMessageSize, maxTasks }
  try {
    const setup: Setup = { worker: supervisor.info, set: identityOf(set), caller, ...limits }
    writeData(transport.writer.begin(ToWorker.Setup).value(setup), settings)
    post(transport, true)
  } catch (problem) {
    // The start-up data is the user's, and may have changed since it was checked.
    handshake.onStartFailed(problem)
  }
  return connection
}
