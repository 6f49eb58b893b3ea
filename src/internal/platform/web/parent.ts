import * as Effect from "effect/Effect"
import { InvalidOptionsError } from "../../../errors.ts"
import { bundlerAdvice } from "../../bundled.ts"
import type { Launcher, Launchers } from "../../parent/child.ts"
import { launchThread, sharesMemory } from "./thread.ts"

declare const document: { readonly scripts: Iterable<{ readonly src: string }> } | undefined

const refusalOfThreads = (url: string): string | undefined =>
  !("Worker" in globalThis)
    ? "Workers.threads needs Web Workers, which this runtime does not have. Workers.fibers works everywhere"
    : url.startsWith("file:")
      ? `A Web Worker cannot load the TaskSet from ${url}. ${bundlerAdvice}`
      : undefined

/** Loaded on demand, so that a pool of fibers builds without the package. */
const loadWorkerLayer = async () => {
  try {
    return (await import("@effect/platform-browser/BrowserWorker")).layer
  } catch (cause) {
    throw new InvalidOptionsError({
      field: "workers",
      message: `Workers.threads needs a package in a browser: npm install @effect/platform-browser. ${String(cause)}`
    })
  }
}

/** For browsers, and for any other runtime that lacks Node's modules. */
export const launchers = (): Launchers => {
  const threads: Launcher = {
    canRecall: sharesMemory(),
    refusal: refusalOfThreads,
    isMainProgram: (url) => typeof document !== "undefined" && [...document.scripts].some(({ src }) => src === url),
    // Browsers agree on no code, but each speaks of a module that it could not fetch or resolve.
    isLoaderError: (cause) => cause instanceof Error && cause.name === "TypeError" && /\bmodule\b/i.test(cause.message),
    workerLayer: Effect.tryPromise({ try: loadWorkerLayer, catch: (error) => error as InvalidOptionsError }),
    print() {},
    launch: launchThread
  }
  const refusal = (): string => "Workers.processes needs Node, Bun or Deno. In a browser, use Workers.threads"
  return { threads, processes: { ...threads, refusal } }
}
