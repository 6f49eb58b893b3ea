/**
 * A worker's output, on its way to the program's own. pm2 and log collectors replace `write` there, and take each
 * chunk for text.
 */
import { isMainThread } from "node:worker_threads"
import type { OutputName } from "../../parent/child.ts"

export const print = (name: OutputName, { buffer, byteLength, byteOffset }: Uint8Array): unknown =>
  process[name].write(Buffer.from(buffer, byteOffset, byteLength))

/** Whether a child that wrote straight to the file descriptor would go round something. */
export const isDiverted = (name: OutputName): boolean =>
  !isMainThread || process[name].write !== Object.getPrototypeOf(process[name]).write

/** How many bytes at the end are the start of a character in UTF-8. */
const unfinishedIn = (bytes: Uint8Array): number => {
  for (let back = 1; back <= Math.min(3, bytes.length); back++) {
    const byte = bytes[bytes.length - back]
    if (byte >> 6 !== 0b10) return Math.clz32(~byte << 24) > back ? back : 0
  }
  return 0
}

/** Prints what comes from a pipe, which may cut it anywhere, in chunks of whole characters. */
export const printAll = (name: OutputName, pipe: NodeJS.ReadableStream): void => {
  let rest: Uint8Array = new Uint8Array(0)
  pipe.on("data", (chunk: Buffer) => {
    const bytes = rest.length === 0 ? chunk : Buffer.concat([rest, chunk])
    const end = bytes.length - unfinishedIn(bytes)
    rest = bytes.subarray(end)
    if (end > 0) print(name, bytes.subarray(0, end))
  })
  pipe.on("close", () => rest.length > 0 && print(name, rest))
}
