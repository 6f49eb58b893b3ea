/**
 * A child process that the application has forked, from the outside.
 */
import type { ChildProcess } from "node:child_process"
import { rmSync } from "node:fs"
import type { WorkerExit } from "../../parent/child.ts"
import type { Spawned } from "../../parent/runtime.ts"
import { errorOf } from "../../runtime/crash.ts"
import { intercept } from "../../runtime/intercept.ts"
import { createClaimFile } from "./claimFile.ts"
import { ForkInput, type ForkMessage, sendInPieces } from "./forkChannel.ts"
import type { ForkHello } from "./hello.ts"
import { piped, pipePatience } from "./piped.ts"

/** How much of its stderr is kept to explain a failed start. */
const mostLastWords = 2000

const claimFileFor = (native: ChildProcess): ReturnType<typeof createClaimFile> => {
  try {
    if (native.pid === undefined) throw new Error(`the system could not start ${native.spawnfile}`)
    if (native.send === undefined) throw new TypeError("the Spawner's process has no IPC channel: start it with fork")
    return createClaimFile()
  } catch (error) {
    native.kill("SIGKILL")
    throw error
  }
}

export const adoptFork = (native: ChildProcess): Spawned => {
  // A failure to start shows in `pid`, and any later one in the exit.
  native.on("error", () => {})
  const { descriptor, path } = claimFileFor(native)
  const input = new ForkInput()
  let cause: unknown
  /** What is sent before the child has joined would be lost on its runner. */
  let unsent: Array<ForkMessage> | undefined = []
  const send = (message: ForkMessage): void => {
    if (unsent !== undefined) unsent.push(message)
    // A request in the platform's protocol, since its runner takes anything else for the request to close.
    else if (native.connected) native.send([0, message], () => {})
  }
  let printed = ""
  const onPrinted = (text: unknown): void => {
    printed = `${printed}${text}`.slice(-mostLastWords)
  }
  native.stderr?.on("data", onPrinted)
  const onJoined = (held: ReadonlyArray<ForkMessage>): void => {
    unsent = undefined
    rmSync(path, { force: true })
    native.stderr?.off("data", onPrinted)
    for (const message of held) send(message)
  }
  intercept(native, (message) => {
    if (!input.accept(message)) return false
    if (unsent !== undefined) onJoined(unsent)
    if (message.crash) cause ??= errorOf(message.crash)
    return true
  })

  const gone = new Promise<WorkerExit>((resolve) => {
    native.once("exit", (code, signal) => {
      rmSync(path, { force: true })
      const end = (): void => {
        clearTimeout(patience)
        setImmediate(() => {
          if (unsent !== undefined && code && printed !== "")
            cause ??= new Error(`it exited with code ${code}, having printed: ${printed.trim()}`)
          resolve({ code: code ?? undefined, signal: signal ?? undefined, cause })
        })
      }
      const patience = setTimeout(end, pipePatience)
      native.once("close", end)
    })
  })
  const hello: ForkHello = { workerKind: "fork", claimFile: path }
  return {
    ...piped(native, descriptor, input, (bytes) => sendInPieces(bytes, send)),
    hello,
    whyNoLookAhead: "on Node's own channel, a large result would wait until the next task had ended",
    gone,
    unref() {
      native.unref()
      native.channel?.unref()
    }
  }
}
