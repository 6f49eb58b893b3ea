/**
 * The pool, and the files' way through it.
 */
import * as Executor from "effect-executor/Executor"
import * as TaskSet from "effect-executor/TaskSet"
import * as Workers from "effect-executor/Workers"
import * as WorkQueue from "effect-executor/WorkQueue"
import * as Effect from "effect/Effect"
import { findFiles, inBatches } from "./files.ts"
import type { Compressed, Folders } from "./gzip.ts"
import type { Failure } from "./paths.ts"
import { showProgress } from "./progress.ts"

const gzip = TaskSet.fromModule<typeof import("./gzip.ts")>(new URL("./gzip.ts", import.meta.url))

/** A thread for each core. When the queue is full, submitters wait. */
export class Pool extends Executor.Service<Pool>()("compress", {
  workers: Workers.threads(gzip),
  queue: WorkQueue.bounded(64)
}) {}

/** Gives what became of each file. Interrupting this cancels the tasks. */
export const compressAll = Effect.fnUntraced(function* (folders: Folders) {
  const pool = yield* Pool
  // The threads boot while the folder is read.
  yield* pool.prestartAll
  const { paths, unreadable } = findFiles(folders)
  const progress = { done: 0, total: paths.length }
  yield* showProgress(progress, pool.stats)

  const compress = (batch: ReadonlyArray<string>): Effect.Effect<Array<Compressed | Failure>> =>
    pool.run(gzip.tasks.compressEach(batch, folders)).pipe(
      // The task as a whole has failed, as when its thread dies.
      Effect.catch((error) => {
        const code = error._tag === "UnknownError" ? error._tag : error.reason._tag
        return Effect.succeed(batch.map((path) => ({ path, code })))
      }),
      Effect.tap(() => Effect.sync(() => (progress.done += batch.length)))
    )
  const results = yield* Effect.forEach(inBatches(paths, folders), compress, { concurrency: 128 })
  return [...unreadable, ...results.flat()]
}, Effect.scoped)
