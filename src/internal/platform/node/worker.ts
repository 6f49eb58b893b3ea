/**
 * A thread or process of Node, Bun or Deno, from the inside.
 */
import { receiveMessageOnPort } from "node:worker_threads"
import type { Endpoint } from "../../channel/endpoint.ts"
import { portOf } from "../../channel/port.ts"
import { RingTransport } from "../../channel/ringTransport.ts"
import { ThreadClaims } from "../../channel/threadClaims.ts"
import { hasSpareCore } from "../../runtime/cores.ts"
import type { Greeting, Hello } from "../../runtime/greeting.ts"
import { nextTurn } from "../../runtime/nextTurn.ts"
import { emitBeforeExit } from "./beforeExit.ts"
import type { ForkHello, ThreadHello } from "./hello.ts"
import { runtime } from "./runtime.ts"

export interface Joined extends Pick<Endpoint, "transport" | "claims"> {
  /** Resolves once all that has been sent would survive an exit, where sending alone does not see to that. */
  flush?(): Promise<void>
}

const joinThread = ({ memory, port }: ThreadHello): Joined => {
  const die = (cause: unknown): void =>
    nextTurn(() => {
      throw cause
    })
  const messages = portOf(port, { onLoss: die }, receiveMessageOnPort)
  return { transport: new RingTransport(messages, memory, "worker"), claims: new ThreadClaims(memory) }
}

const join = async (hello: Hello, onOrphaned: () => void): Promise<Joined> => {
  if (hello.workerKind === "thread") return joinThread(hello as ThreadHello)
  if (hello.workerKind === "process") return (await import("./joinProcess.ts")).joinProcess(onOrphaned)
  return (await import("./joinFork.ts")).joinFork(hello as ForkHello, onOrphaned)
}

const memoryInUse = (): number => {
  // Bun walks its whole heap for the statistics. This figure, buffers included, is from its last collection.
  if (runtime === "Bun") return process.memoryUsage().heapUsed
  const { external_memory, used_heap_size } = process.getBuiltinModule("node:v8").getHeapStatistics()
  return used_heap_size + external_memory
}

const flush = (stream: NodeJS.WriteStream): Promise<unknown> => new Promise((resolve) => stream.write("", resolve))

/** Must come before Effect's runner starts to listen. That closes the port when it is asked to, which Deno's cannot do. */
export const prepare = (): void => {
  const { parentPort } = process.getBuiltinModule("node:worker_threads")
  if (parentPort) parentPort.close ??= () => {}
}

export const connect = async (greeting: Greeting): Promise<Endpoint> => {
  let close!: () => void
  const closeRequested = new Promise<void>((resolve) => (close = resolve))
  void greeting.closeRequested.then(close)
  const joined = await join(greeting.hello, () => nextTurn(close))
  const exit = async (): Promise<never> => {
    await emitBeforeExit()
    await Promise.all([joined.flush?.(), flush(process.stdout), flush(process.stderr)])
    await greeting.beforeExit?.()
    return process.exit(0)
  }
  const residentMemory = greeting.hello.workerKind === "thread" ? undefined : () => process.memoryUsage.rss()
  return {
    transport: joined.transport,
    claims: joined.claims,
    closeRequested,
    memoryInUse,
    residentMemory,
    hasSpareCore,
    nextTurn,
    exit
  }
}
