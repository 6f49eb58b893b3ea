import { closeSync, openSync, unlinkSync, writeSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { claimFileBytes } from "./fileClaims.ts"

/** A file in memory where the system has a place for that. A container may have only one of the two. */
export const createClaimFile = (): { readonly descriptor: number; readonly path: string } => {
  const failures: Array<unknown> = []
  for (const directory of process.platform === "linux" ? ["/dev/shm", tmpdir()] : [tmpdir()]) {
    const path = join(directory, `effect-executor-${crypto.randomUUID()}`)
    let descriptor: number | undefined
    try {
      descriptor = openSync(path, "wx+", 0o600)
      writeSync(descriptor, new Uint8Array(claimFileBytes))
      return { descriptor, path }
    } catch (failure) {
      if (descriptor !== undefined) {
        closeSync(descriptor)
        unlinkSync(path)
      }
      const { code } = failure as NodeJS.ErrnoException
      if (code === "EMFILE" || code === "ENFILE")
        throw new Error(`no file descriptors are left; raise the limit on open files, or lower maxSize. ${failure}`)
      failures.push(failure)
    }
  }
  throw new Error(`it needs a temporary folder that it can write to; set TMPDIR. ${failures.join(". ")}`)
}

/** A file without a name, for a child that inherits it. */
export const openClaimFile = (): number => {
  const { descriptor, path } = createClaimFile()
  unlinkSync(path)
  return descriptor
}
