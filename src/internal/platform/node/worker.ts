/**
 * A thread or process of Node, Bun or Deno, from the inside.
 */
import { writeSync } from "node:fs"
import { getHeapStatistics } from "node:v8"
import { parentPort } from "node:worker_threads"
import type { Connect } from "../../channel/endpoint.ts"
import { FileClaims } from "./fileClaims.ts"
import { PipeLink } from "./pipeLink.ts"
import { Descriptor, type Link, type ThreadPort } from "../../channel/protocol.ts"
import { ThreadClaims } from "../../channel/threadClaims.ts"
import { ThreadLink } from "../../channel/threadLink.ts"
import { nextTurn } from "../nextTurn.ts"

/** Writes block until the pipe has taken them, so nothing that was sent is lost if the process dies next. */
const openPipes = async (onEnd: () => void): Promise<Link> => {
  const { Socket } = await import("node:net")
  const input = new Socket({ fd: Descriptor.ToWorker, readable: true, writable: false })
    .on("error", onEnd)
    .on("close", onEnd)
  return new PipeLink(input, (bytes) => {
    try {
      for (let sent = 0; sent < bytes.length;) sent += writeSync(Descriptor.ToParent, bytes, sent)
    } catch {
      onEnd()
    }
  })
}

const memoryInUse = (): number => {
  const { external_memory, used_heap_size } = getHeapStatistics()
  return used_heap_size + external_memory
}

const flush = (stream: NodeJS.WriteStream): Promise<unknown> => new Promise((resolve) => stream.write("", resolve))

const exit = async (): Promise<never> => {
  await Promise.all([flush(process.stdout), flush(process.stderr)])
  return process.exit(0)
}

export const connect: Connect = async (given) => {
  const port = given as ThreadPort | undefined
  let close!: () => void
  const closeRequested = new Promise<void>((resolve) => (close = resolve))
  // The only thing that an Effect platform worker is sent this way is the request to close.
  ;(parentPort ?? process).on("message", close)
  return {
    link: port ? new ThreadLink(port, "worker") : await openPipes(() => nextTurn(close)),
    claims: port ? new ThreadClaims(port.memory) : new FileClaims(Descriptor.Claims),
    closeRequested,
    memoryInUse,
    nextTurn,
    exit
  }
}
