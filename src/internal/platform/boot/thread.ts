/**
 * What a thread of `Workers.threads` runs on Node, Bun and Deno.
 */
import { crashOf } from "../../runtime/crash.ts"
import { awaitGreeting, isClose, type Parent } from "../../runtime/greeting.ts"
import { intercept } from "../../runtime/intercept.ts"
import { outputNames, type OwnThreadHello, pieceOverhead, type ThreadNotice } from "../node/hello.ts"
import { onHandledCrash } from "../node/onCrash.ts"
import { runtime } from "../node/runtime.ts"
import { loadAndServe } from "./load.ts"
import { divert, dropEvalGlobals, enableCompileCache, settleIn } from "./surroundings.ts"

/** How much output, counting `pieceOverhead` for each write, a thread may be ahead of its reader. */
const mostUnread = 2 ** 20

/**
 * Node's own road for a thread's output holds each write until the parent has taken the last, so a kill or
 * a slow reader cuts it. Here a write is posted at once.
 */
const postOutput = ({ isRead, port, unread }: OwnThreadHello): void => {
  for (const [index, name] of outputNames.entries()) {
    divert(name, (bytes) => {
      if (bytes.length === 0) return
      port.postMessage({ name, bytes: new Uint8Array(bytes) } satisfies ThreadNotice)
      if (!isRead[index]) return
      Atomics.add(unread, index, bytes.length + pieceOverhead)
      for (let size = Atomics.load(unread, index); size > mostUnread; size = Atomics.load(unread, index))
        Atomics.wait(unread, index, size, 100)
    })
  }
}

const parentPort = process.getBuiltinModule("node:worker_threads").parentPort!

/**
 * To hide a message from later listeners takes a `MessageEvent`, for which Node loads all of `fetch`: a third of a
 * thread's start. The module is not there yet to hear the greeting, so only the request to close is hidden, further down.
 */
const withoutEvents: Parent = {
  post: (message) => parentPort.postMessage(message),
  listen: (take) => parentPort.on("message", take)
}

const greeted = awaitGreeting<OwnThreadHello>(runtime === "Node" ? withoutEvents : undefined)
enableCompileCache()
const greeting = await greeted
const { hello } = greeting
settleIn(hello)
const tellCrash = (error: unknown): void => hello.port.postMessage({ crash: crashOf(error) } satisfies ThreadNotice)
onHandledCrash(tellCrash)
postOutput(hello)
if (runtime === "Node") {
  intercept(parentPort, isClose)
  // A module that waits for nothing would otherwise hold the thread until `startTimeout`.
  parentPort.unref()
} else {
  dropEvalGlobals()
  // Bun's and Deno's consoles go round `process.stdout`.
  Object.assign(console, new (process.getBuiltinModule("node:console").Console)(process.stdout, process.stderr))
}
try {
  await loadAndServe(hello.url, greeting)
} catch (error) {
  if (runtime === "Node") throw error
  tellCrash(error)
  process.exit(1)
}
