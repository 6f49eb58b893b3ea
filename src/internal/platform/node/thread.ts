import { MessageChannel, Worker } from "node:worker_threads"
import { sharedBytes } from "../../channel/ring.ts"
import { ThreadClaims } from "../../channel/threadClaims.ts"
import { ThreadLink } from "../../channel/threadLink.ts"
import type { Child, OutputName, Plan } from "../../parent/child.ts"
import { type Crash, errorOf, withoutScript } from "../crash.ts"
import { threadOptions, withoutRefusedFlags } from "./options.ts"
import { portOf } from "./port.ts"
import { runtime } from "./runtime.ts"
import { pieceOverhead, threadScript } from "./scripts.ts"

type Notice = { readonly crash: Crash } | { readonly name: OutputName; readonly bytes: Uint8Array }

export const launchThread = (plan: Plan): Child => {
  const { argv, boot, name, onEnd, readers } = plan
  const { port1, port2 } = new MessageChannel()
  const memory = new SharedArrayBuffer(sharedBytes)
  /** How far the thread's stdout and stderr are ahead of their readers. */
  const unread = new Int32Array(new SharedArrayBuffer(8))
  const isRead = [readers.stdout !== undefined, readers.stderr !== undefined]
  // A module rather than an `eval` script, so that `--import` loaders apply and `--input-type` does not.
  const entry = new URL(`data:text/javascript,${encodeURIComponent(threadScript)}`)
  let native: Worker
  try {
    native = new Worker(entry, {
      name,
      ...threadOptions(plan),
      workerData: { argv, boot, isNode: runtime === "Node", isRead, port: { port: port2, memory }, unread },
      transferList: [port2]
    })
  } catch (error) {
    port1.close()
    const fitted = withoutRefusedFlags(plan, error)
    if (fitted === undefined) throw error
    return launchThread(fitted)
  }

  let cause: unknown
  const onNotice = (notice: Notice): void => {
    if ("crash" in notice) return void (cause ??= errorOf(notice.crash))
    const { bytes, name } = notice
    const read = readers[name]
    if (read === undefined) return void process[name].write(bytes)
    const [index, size] = [name === "stdout" ? 0 : 1, bytes.length + pieceOverhead]
    read(bytes, () => {
      Atomics.sub(unread, index, size)
      Atomics.notify(unread, index)
    })
  }
  const kill = (): void => void native.terminate()
  const link = new ThreadLink(
    portOf(port1, onNotice, (error) => ((cause ??= error), kill())),
    memory,
    "parent"
  )
  native.on("error", (error) => (cause ??= withoutScript(error)))
  native.once("exit", (code) => {
    // A notice of the cause may be waiting on the port.
    link.collectAll()
    onEnd({ code, cause })
  })
  return {
    link,
    claims: new ThreadClaims(memory),
    requestClose: () => port1.postMessage({}),
    kill,
    abandon: () => native.unref()
  }
}
