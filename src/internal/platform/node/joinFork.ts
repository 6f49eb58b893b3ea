import { openSync } from "node:fs"
import { crashOf } from "../../runtime/crash.ts"
import { FileClaims } from "./fileClaims.ts"
import { ForkInput, type ForkMessage, forkMessageOf, sendInPieces } from "./forkChannel.ts"
import type { ForkHello } from "./hello.ts"
import { onCrash } from "./onCrash.ts"
import { PipeTransport } from "./pipeTransport.ts"
import type { Joined } from "./worker.ts"

/** A forked process's end of Node's own channel. `close` hears that the parent has gone. */
export const joinFork = ({ claimFile }: ForkHello, close: () => void): Joined => {
  const claims = new FileClaims(openSync(claimFile, "r+"))
  const input = new ForkInput()
  const send = (message: ForkMessage, onSent: () => void = () => {}): void => {
    if (process.connected) process.send!(message, onSent)
    else onSent()
  }
  process.on("message", (message) => Array.isArray(message) && input.accept(message[1]))
  process.on("disconnect", close)
  onCrash((error) => send({ ...forkMessageOf(), crash: crashOf(error) }))
  // The first message says that this side listens, and has the file open.
  send(forkMessageOf())
  return {
    transport: new PipeTransport(input, (bytes) => sendInPieces(bytes, send)),
    claims,
    flush: () => new Promise((resolve) => send(forkMessageOf(), resolve))
  }
}
