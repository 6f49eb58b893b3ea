import { writeSync } from "node:fs"
import { connect, type NetConnectOpts, Socket } from "node:net"
import { Descriptor } from "./descriptors.ts"
import { FileClaims } from "./fileClaims.ts"
import { PipeTransport } from "./pipeTransport.ts"
import { runtime } from "./runtime.ts"
import type { Joined } from "./worker.ts"

/** A child process's end of its pipes. `close` hears that the parent has gone. */
export const joinProcess = (close: () => void): Joined => {
  const fd = Descriptor.ToWorker
  // Before Bun 1.5, a `Socket` that is made from a descriptor never emits data.
  const input =
    runtime === "Bun"
      ? connect({ fd } as unknown as NetConnectOpts)
      : new Socket({ fd, readable: true, writable: false })
  input.on("error", close).on("close", close)
  // Writes block until the pipe has taken them, so nothing that was sent is lost if the process dies next.
  const write = (bytes: Uint8Array): void => {
    try {
      for (let sent = 0; sent < bytes.length;) sent += writeSync(Descriptor.ToParent, bytes, sent)
    } catch {
      close()
    }
  }
  return { transport: new PipeTransport(input, write), claims: new FileClaims(Descriptor.Claims) }
}
