/**
 * The pool, and the files' way through it.
 */
import * as Executor from "effect-executor/Executor"
import * as TaskSet from "effect-executor/TaskSet"
import * as Workers from "effect-executor/Workers"
import * as WorkQueue from "effect-executor/WorkQueue"
import * as Effect from "effect/Effect"
import { codeOf, type Failure } from "./files.ts"
import type { Folders, Summary } from "./gzip.ts"
import { showProgress } from "./progress.ts"

const gzip = TaskSet.fromModule<typeof import("./gzip.ts")>(new URL("./gzip.ts", import.meta.url))

/** A thread for each core. When the queue is full, submitters wait. */
export class Pool extends Executor.Service<Pool>()("compress", {
  workers: Workers.threads(gzip),
  queue: WorkQueue.bounded(64),
  prestart: true
}) {}

export interface Compressed extends Summary {
  readonly path: string
}

/** Interrupting this cancels the tasks. A file that fails does not stop the others. */
export const compressAll = Effect.fnUntraced(function* (paths: ReadonlyArray<string>, folders: Folders) {
  const pool = yield* Pool
  yield* showProgress(paths.length, pool.stats)

  const compress = (path: string): Effect.Effect<Compressed, Failure> =>
    pool.run(gzip.tasks.compress(path, folders)).pipe(
      Effect.mapBoth({
        onSuccess: (summary) => ({ path, ...summary }),
        onFailure: (error) => ({ path, code: error._tag === "UnknownError" ? codeOf(error.cause) : error.reason._tag })
      })
    )
  return yield* Effect.partition(paths, compress, { concurrency: 128 })
}, Effect.scoped)
