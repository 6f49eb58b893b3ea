import { Task, TaskSet } from "effect-executor"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { createHash, randomUUID } from "node:crypto"
import { createReadStream, createWriteStream } from "node:fs"
import { mkdir, rename } from "node:fs/promises"
import { dirname, join } from "node:path"
import { pipeline } from "node:stream/promises"
import { createGzip } from "node:zlib"

export class FileError extends Schema.TaggedError<FileError>()("FileError", {
  path: Schema.String,
  code: Schema.String
}) {}

/** A file name need not be valid UTF-8, so paths here are strings with one character for each byte. */
export const raw = (path: string): Buffer => Buffer.from(path, "latin1")

export const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? String(error)

export const compress = Task.make("compress", {
  payload: Schema.Struct({ path: Schema.String, from: Schema.String, to: Schema.String, staging: Schema.String }),
  success: Schema.Struct({
    path: Schema.String,
    sha256: Schema.String,
    bytesIn: Schema.Number,
    bytesOut: Schema.Number
  }),
  error: FileError,
  run: ({ from, path, staging, to }) =>
    Effect.tryPromise({
      // Cancelling the task aborts the signal.
      async try(signal) {
        const [partial, target] = [raw(join(staging, randomUUID())), join(to, `${path}.gz`)]
        const hash = createHash("sha256")
        const [input, output] = [createReadStream(raw(join(from, path))), createWriteStream(partial)]
        await pipeline(
          input.on("data", (chunk) => hash.update(chunk)),
          createGzip(),
          output,
          { signal }
        )
        await mkdir(raw(dirname(target)), { recursive: true })
        await rename(partial, raw(target))
        return { path, sha256: hash.digest("hex"), bytesIn: input.bytesRead, bytesOut: output.bytesWritten }
      },
      catch: (error) => new FileError({ path, code: codeOf(error) })
    })
})

export default TaskSet.make(import.meta.url, [compress])
