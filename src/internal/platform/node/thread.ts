/**
 * A thread of Node, Bun or Deno, from the outside.
 */
import { MessageChannel, receiveMessageOnPort, type Worker } from "node:worker_threads"
import { portOf } from "../../channel/port.ts"
import { sharedBytes } from "../../channel/ring.ts"
import { RingTransport } from "../../channel/ringTransport.ts"
import { ThreadClaims } from "../../channel/threadClaims.ts"
import type { WorkerExit, OutputName, Plan } from "../../parent/child.ts"
import type { Spawned } from "../../parent/runtime.ts"
import { builtin } from "../../runtime/builtins.ts"
import { errorOf, withoutScript } from "../../runtime/crash.ts"
import { threadScript } from "../boot/scripts.js"
import { outputNames, type OwnThreadHello, pieceOverhead, type ThreadHello, type ThreadNotice } from "./hello.ts"
import { forThread, threadOptions, withoutRefusedFlags } from "./options.ts"
import { print } from "./print.ts"

/** Bun's global `Worker`, which is a Web Worker with two things of Node's. */
export interface BunWorker {
  addEventListener(type: "close", listener: (event: { readonly code: number }) => void): void
  terminate(): void
  unref(): void
}

/** All that Bun's `Worker` gives of an error is the text that it would print: some source, and then the stack. */
const errorInReport = (report: string): unknown => {
  const [stack, name, message] = /^(\w+): (.*)[^]*/m.exec(report) ?? [report, "Error", report]
  return errorOf({ name, message, stack })
}

type OnOutput = (name: OutputName, bytes: Uint8Array) => void

/** Only a thread that runs our script posts its output. */
export const adoptThread = (native: Worker | BunWorker, onOutput?: OnOutput): Spawned & { hello: ThreadHello } => {
  const { port1, port2 } = new MessageChannel()
  const memory = new SharedArrayBuffer(sharedBytes)
  let cause: unknown
  const onNotice = (notice: ThreadNotice): void => {
    if ("crash" in notice) cause ??= errorOf(notice.crash)
    else onOutput?.(notice.name, notice.bytes)
  }
  const kill = (): unknown => native.terminate()
  const onLoss = (error: unknown): void => {
    cause ??= error
    kill()
  }
  const transport = new RingTransport(portOf(port1, { onNotice, onLoss }, receiveMessageOnPort), memory, "parent")
  const gone = new Promise<WorkerExit>((resolve) => {
    const onExit = (code: number): void => {
      // A notice of the cause may be waiting on the port.
      transport.collect()
      resolve({ code, cause })
    }
    if ("once" in native) native.once("exit", onExit)
    else native.addEventListener("close", ({ code }) => onExit(code))
  })
  return {
    native,
    hello: { workerKind: "thread", port: port2, memory },
    transfers: [port2],
    transport,
    claims: new ThreadClaims(memory),
    gone,
    causeOf: (reported) =>
      !("once" in native) && typeof reported === "string" ? errorInReport(reported) : withoutScript(reported),
    kill,
    unref: () => [native, port1].forEach((handle) => handle.unref())
  }
}

const start = (plan: Plan): Worker => {
  // A module rather than an `eval` script, so that `--import` loaders apply and `--input-type` does not.
  const entry = new URL(`data:text/javascript,${encodeURIComponent(threadScript)}`)
  // Looked up, not imported, or a bundler would try to follow the entry, and warn that it cannot.
  const threads = builtin("node:worker_threads") as { readonly Worker: typeof Worker }
  try {
    return new threads.Worker(entry, { name: plan.name, ...threadOptions(plan) })
  } catch (error) {
    const fitted = withoutRefusedFlags(plan, error)
    if (fitted === undefined) throw error
    return start(fitted)
  }
}

export const spawnThread = (plan: Plan, url: string): Spawned => {
  const { argv, readers } = plan
  const unread = new Int32Array(new SharedArrayBuffer(8))
  const spawned = adoptThread(start(forThread(plan)), (name, bytes) => {
    const read = readers[name]
    if (read === undefined) return print(name, bytes)
    const [index, size] = [outputNames.indexOf(name), bytes.length + pieceOverhead]
    read(bytes, () => {
      Atomics.sub(unread, index, size)
      Atomics.notify(unread, index)
    })
  })
  const isRead = outputNames.map((name) => readers[name] !== undefined)
  const hello: OwnThreadHello = {
    ...spawned.hello,
    url,
    argv,
    hasSourceMaps: process.sourceMapsEnabled,
    isRead,
    unread
  }
  return { ...spawned, hello }
}
