/**
 * What the threads run: a plain module, so that they load no Effect. It is synchronous on purpose. Asynchronous
 * zlib runs on libuv's threads, and the pool's own would only wait for them.
 */
import { isCancelled } from "effect-executor/worker"
import { createHash } from "node:crypto"
import { closeSync, mkdirSync, openSync, readSync, renameSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import { threadId } from "node:worker_threads"
import { constants, crc32, deflateRawSync } from "node:zlib"
import { codeOf, type Failure, raw } from "./paths.ts"

export interface Folders {
  readonly from: string
  readonly to: string
  /** Files are written here and moved when whole, so that no ending leaves half of one. */
  readonly staging: string
}

export interface Compressed {
  readonly path: string
  readonly sha256: string
  readonly bytesIn: number
  readonly bytesOut: number
}

/** A thread holds this much of a file at a time, however large the file is. */
const buffer = Buffer.allocUnsafe(4 * 2 ** 20)

/** It is shorter than the buffer only at the end of the file. */
const readChunk = (input: number): Buffer => {
  let length = 0
  while (length < buffer.length) {
    const count = readSync(input, buffer, length, buffer.length - length, null)
    if (count === 0) break
    length += count
  }
  return buffer.subarray(0, length)
}

// zlib has no synchronous stream. But chunks that end in a flush join up into one, and RFC 1952 gives its frame.
const header = Buffer.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3)

const deflate = (chunk: Buffer, isLast: boolean): Buffer =>
  deflateRawSync(chunk, {
    finishFlush: isLast ? constants.Z_FINISH : constants.Z_SYNC_FLUSH,
    // The default would take a new 16 kB for even the smallest file.
    chunkSize: constants.Z_MIN_CHUNK + (chunk.length >> 1)
  })

const trailer = (crc: number, size: number): Buffer => {
  const bytes = Buffer.alloc(8)
  bytes.writeUInt32LE(crc, 0)
  bytes.writeUInt32LE(size % 2 ** 32, 4)
  return bytes
}

const gzip = (input: number, output: number): Omit<Compressed, "path"> => {
  const hash = createHash("sha256")
  let [crc, bytesIn, bytesOut] = [0, 0, 0]
  for (let isLast = false; !isLast;) {
    if (isCancelled()) throw new Error("cancelled")
    const chunk = readChunk(input)
    const parts: Array<Buffer> = bytesIn === 0 ? [header] : []
    isLast = chunk.length < buffer.length
    hash.update(chunk)
    crc = crc32(chunk, crc)
    bytesIn += chunk.length
    parts.push(deflate(chunk, isLast))
    if (isLast) parts.push(trailer(crc, bytesIn))
    const bytes = Buffer.concat(parts)
    writeFileSync(output, bytes)
    bytesOut += bytes.length
  }
  return { sha256: hash.digest("hex"), bytesIn, bytesOut }
}

const withFile = <A>(path: string, flags: "r" | "w", use: (descriptor: number) => A): A => {
  const descriptor = openSync(raw(path), flags)
  try {
    return use(descriptor)
  } finally {
    closeSync(descriptor)
  }
}

let lastFolder: string | undefined

/** Writes `to/path.gz` from `from/path`. */
const compress = (path: string, { from, staging, to }: Folders): Compressed => {
  const [source, partial, target] = [`${from}/${path}`, `${staging}/${threadId}`, `${to}/${path}.gz`]
  const summary = withFile(source, "r", (input) => withFile(partial, "w", (output) => gzip(input, output)))
  const folder = dirname(target)
  if (folder !== lastFolder) mkdirSync(raw(folder), { recursive: true })
  lastFolder = folder
  renameSync(raw(partial), raw(target))
  return { path, ...summary }
}

/** A file that fails does not stop the others. */
export const compressEach = (paths: ReadonlyArray<string>, folders: Folders): Array<Compressed | Failure> =>
  paths.map((path) => {
    try {
      return compress(path, folders)
    } catch (error) {
      if (isCancelled()) throw error
      return { path, code: codeOf(error) }
    }
  })
