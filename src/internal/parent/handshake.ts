/**
 * The first words with a thread or process, and where each frame from it goes.
 */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Exit from "effect/Exit"
import * as References from "effect/References"
import type { ExecutionError } from "../../errors.ts"
import { post } from "../channel/link.ts"
import { type Setup, ToParent, ToWorker } from "../channel/protocol.ts"
import { Codec } from "../codec/codec.ts"
import type { Writer } from "../codec/writer.ts"
import type { Fail, Runner, Supervisor } from "../pool/backend.ts"
import type { Child } from "./child.ts"
import { Connection } from "./connection.ts"
import { Replay } from "./replay.ts"
import type { WorkerSettings } from "./settings.ts"

export interface Handshake {
  readonly supervisor: Supervisor
  readonly child: Child
  readonly settings: WorkerSettings
  readonly context: Context.Context<never>
  readonly fail: Fail
  onReady(runner: Runner): void
  onStartFailed(cause: unknown): void
}

export interface Session {
  /** Whether the worker has run more than the task that it has now. */
  readonly hasRunOthers: boolean
  /** The worker has gone: delivers the last of what it sent, and ends what it left open with `error`. */
  end(error: ExecutionError): void
}

/** What the boot script is given. It must survive JSON. */
export const bootOf = ({ set }: WorkerSettings): object => ({ url: set.url, names: [...set.tasks.keys()] })

/** Every worker needs the data, so it is never transferred. */
export const writeData = (writer: Writer, { data, set }: WorkerSettings): unknown =>
  set.data && new Codec(set.data).write(writer, data, false)

export const shakeHands = ({
  child,
  context,
  fail,
  onReady,
  onStartFailed,
  settings,
  supervisor
}: Handshake): Session => {
  const { link } = child
  const replay = new Replay(supervisor, context)
  const connection = new Connection(supervisor, child, { ...settings, fail })
  let hasRunOthers = false
  link.listen({
    onFrame(reader) {
      const kind = reader.byte()
      if (kind === ToParent.Done) hasRunOthers = true
      if (kind >= ToParent.Log) return replay.onFrame(kind, reader)
      if (kind >= ToParent.Began) return connection.onFrame(kind, reader)
      return kind === ToParent.StartFailed ? onStartFailed(reader.value()) : onReady(connection)
    },
    onDrained: () => connection.onDrained()
  })
  const { maxMemory, maxMessageSize, maxTasks, set } = settings
  const logLevel = Context.get(context, References.MinimumLogLevel)
  const names = [...set.tasks.keys()]
  const setup: Setup = { worker: supervisor.info, names, logLevel, maxMemory, maxMessageSize, maxTasks }
  writeData(link.writer.begin(ToWorker.Setup).value(setup), settings)
  post(link, true)
  return {
    get hasRunOthers() {
      return hasRunOthers
    },
    end(error) {
      // Results that were sent before the end still count, and what is assigned meanwhile is not sent.
      connection.isDead = true
      link.close()
      connection.close()
      replay.abandon(Exit.fail(error), Clock.Clock.defaultValue().currentTimeNanosUnsafe())
    }
  }
}
