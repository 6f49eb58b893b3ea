import * as Effect from "effect/Effect"
import type { ChildProcess } from "node:child_process"
import type { Worker } from "node:worker_threads"
import type { Adopt } from "../../parent/runtime.ts"
import { type BunWorker, adoptThread } from "./thread.ts"

export const loadAdopt: Effect.Effect<Adopt> = Effect.map(
  Effect.promise(() => import("./fork.ts")),
  ({ adoptFork }) =>
    (native) => {
      if ("kill" in native) return adoptFork(native as ChildProcess)
      if ("terminate" in native && "unref" in native) return adoptThread(native as Worker | BunWorker)
      // Deno's global `Worker` has no event for its end.
      if ("terminate" in native) (native as Worker).terminate()
      throw new TypeError("the Spawner must return a Worker of node:worker_threads or of Bun, or a forked process")
    }
)
