/**
 * A thread or process of Node, Bun or Deno, from the inside.
 */
import type { Connect, Endpoint } from "../../channel/endpoint.ts"
import { ThreadClaims } from "../../channel/threadClaims.ts"
import { ThreadLink } from "../../channel/threadLink.ts"
import { nextTurn } from "../nextTurn.ts"
import { portOf, type ThreadPort } from "./port.ts"
import { runtime } from "./runtime.ts"

type Transport = Pick<Endpoint, "link" | "claims">

const joinThread = ({ memory, port }: ThreadPort, close: () => void): Transport => {
  const die = (cause: unknown): void =>
    nextTurn(() => {
      throw cause
    })
  // The parent's only notice is its request to close.
  return { link: new ThreadLink(portOf(port, close, die), memory, "worker"), claims: new ThreadClaims(memory) }
}

const memoryInUse = (): number => {
  // Bun walks its whole heap for the statistics. This figure, buffers included, is from its last collection.
  if (runtime === "Bun") return process.memoryUsage().heapUsed
  const { external_memory, used_heap_size } = process.getBuiltinModule("node:v8").getHeapStatistics()
  return used_heap_size + external_memory
}

const flush = (stream: NodeJS.WriteStream): Promise<unknown> => new Promise((resolve) => stream.write("", resolve))

const exit = async (): Promise<never> => {
  await Promise.all([flush(process.stdout), flush(process.stderr)])
  return process.exit(0)
}

export const connect: Connect = async (port) => {
  let close!: () => void
  const closeRequested = new Promise<void>((resolve) => (close = resolve))
  const transport = port
    ? joinThread(port as ThreadPort, close)
    : (await import("./joinProcess.ts")).joinProcess(() => nextTurn(close))
  return { ...transport, closeRequested, memoryInUse, nextTurn, exit }
}
