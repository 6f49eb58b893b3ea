import { closeSync, openSync, unlinkSync, writeSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { claimFileBytes } from "./fileClaims.ts"

/** A file without a name, in memory where the system has a place for that. A container may have only one of the two. */
export const openClaimFile = (): number => {
  const failures: Array<unknown> = []
  for (const directory of process.platform === "linux" ? ["/dev/shm", tmpdir()] : [tmpdir()]) {
    const path = join(directory, `effect-executor-${crypto.randomUUID()}`)
    let descriptor: number | undefined
    try {
      descriptor = openSync(path, "wx+", 0o600)
      unlinkSync(path)
      writeSync(descriptor, new Uint8Array(claimFileBytes))
      return descriptor
    } catch (failure) {
      if (descriptor !== undefined) closeSync(descriptor)
      failures.push(failure)
    }
  }
  throw new Error(`it needs a temporary folder that it can write to; set TMPDIR. ${failures.join(". ")}`)
}
