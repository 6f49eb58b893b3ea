/**
 * For browsers, and for any other runtime that lacks Node's modules.
 */
import * as Effect from "effect/Effect"
import * as Worker from "effect/workers/Worker"
import { InvalidOptionsError } from "../../../errors.ts"
import type { Adopt, WorkerKind, OwnWorkers } from "../../parent/runtime.ts"
import { bundlerAdvice } from "../../runtime/bundlers.ts"
import { adopt, spawnThread } from "./thread.ts"

export const loadAdopt: Effect.Effect<Adopt> = Effect.succeed(adopt)

declare const document: { readonly scripts: Iterable<{ readonly src: string }> } | undefined

const whyUnavailable = (kind: WorkerKind, url: string): string | undefined => {
  if (kind === "processes") return "Workers.processes needs Node, Bun or Deno. In a browser, use Workers.threads"
  if (!("Worker" in globalThis))
    return "Workers.threads needs Web Workers, which this runtime does not have. Workers.fibers works everywhere"
  return url.startsWith("file:") ? `A Web Worker cannot load the TaskSet from ${url}. ${bundlerAdvice}` : undefined
}

/** Loaded on demand, so that a pool of fibers builds without the package. */
const loadLayer = async () => {
  try {
    return (await import("@effect/platform-browser/BrowserWorker")).layerPlatform
  } catch (cause) {
    throw new InvalidOptionsError({
      field: "workers",
      message: `Workers.threads needs a package in a browser: npm install @effect/platform-browser. ${String(cause)}`
    })
  }
}

export const ownWorkers = (): OwnWorkers => ({
  platform: Effect.flatMap(
    Effect.tryPromise({ try: loadLayer, catch: (error) => error as InvalidOptionsError }),
    (layer) => Effect.provide(Worker.WorkerPlatform, layer)
  ),
  whyUnavailable,
  isMainProgram: (url) => typeof document !== "undefined" && [...document.scripts].some(({ src }) => src === url),
  print() {},
  loadSpawn: () => Effect.succeed(spawnThread)
})
