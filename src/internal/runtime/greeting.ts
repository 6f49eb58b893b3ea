/**
 * A worker's first words with its pool, in the protocol of Effect's platform: the worker says that it listens, and
 * is sent a `Hello`, which tells it how to join the transport. A worker that loads no Effect speaks the protocol itself.
 */
import { builtin } from "./builtins.ts"
import { intercept } from "./intercept.ts"

/** It must survive JSON on its way to a process. Each kind adds fields of its own. */
export interface Hello {
  /** A process of ours has pipes, and a fork, which the application has started, only Node's own channel. */
  readonly workerKind: "thread" | "process" | "fork"
  /** From a pool of a plain module to an entry of the application's: the functions that have been asked for so far. */
  readonly functions?: ReadonlyArray<string>
}

export interface Greeting<Given extends Hello = Hello> {
  readonly hello: Given
  /** Resolves when the platform says to close. */
  readonly closeRequested: Promise<void>
  /** The last thing that the worker waits for before it exits. */
  beforeExit?(): Promise<unknown>
}

export const isHello = (message: unknown): message is Hello => typeof (message as Hello | null)?.workerKind === "string"

const Ready = 0
const Request = 0
const Close = 1

export const isClose = (message: unknown): boolean => Array.isArray(message) && message[0] === Close

export interface Parent {
  post(message: unknown): void
  listen(take: (message: unknown) => boolean): void
}

interface Messaging {
  postMessage(message: unknown): void
}

/** The module that a worker loads may listen too, as one does that also serves a bare `Worker`, and is shown none of this. */
const parentAt = (port: Messaging): Parent => ({
  post: (message) => port.postMessage(message),
  listen: (take) => intercept(port, take)
})

const findParent = (): Parent | undefined => {
  const port = builtin("node:worker_threads")?.parentPort
  if (port) return parentAt(port)
  const own = globalThis.process
  // Only a listener makes a process read its channel.
  if (own?.send)
    return { post: (message) => own.send!(message), listen: (take) => intercept(own.on("message", take), take) }
  return "DedicatedWorkerGlobalScope" in globalThis ? parentAt(globalThis as unknown as Messaging) : undefined
}

const leave = (): void =>
  builtin("node:worker_threads") ? process.exit(0) : (globalThis as unknown as { close(): void }).close()

/** Throws at once unless this is a worker. One that is closed before it has been greeted just ends. */
export const awaitGreeting = <Given extends Hello>(parent = findParent()): Promise<Greeting<Given>> => {
  if (parent === undefined)
    throw new Error("serve belongs in the entry of a worker thread, a forked process or a Web Worker, and this is none")
  return new Promise((greet) => {
    let close = leave
    parent.listen((message) => {
      if (isClose(message)) close()
      else if (Array.isArray(message) && message[0] === Request && isHello(message[1]))
        greet({ hello: message[1] as Given, closeRequested: new Promise((resolve) => (close = resolve)) })
      else return false
      return true
    })
    parent.post([Ready])
  })
}
