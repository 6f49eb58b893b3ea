/**
 * What a process of ours and one that the application has forked have in common, from the outside.
 */
import type { ChildProcess } from "node:child_process"
import { closeSync } from "node:fs"
import type { Readable } from "node:stream"
import type { Spawned } from "../../parent/runtime.ts"
import { FileClaims } from "./fileClaims.ts"
import { PipeTransport } from "./pipeTransport.ts"

/** How long the pipes of a process that has exited are read. One that it has started may hold them open. */
export const pipePatience = 500

export const piped = (
  native: ChildProcess,
  claimFile: number,
  input: Readable,
  write: (bytes: Buffer) => void
): Omit<Spawned, "hello" | "gone" | "unref"> => {
  const claims = new FileClaims(claimFile)
  return {
    native,
    transfers: [],
    transport: new PipeTransport(input, (bytes) => {
      claims.publish()
      write(bytes)
    }),
    claims,
    // It can only be that a message found the process dead, and the exit says why.
    causeOf: () => undefined,
    kill: () => native.kill("SIGKILL"),
    release: () => closeSync(claimFile)
  }
}
