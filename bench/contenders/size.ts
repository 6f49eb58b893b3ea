import { build } from "esbuild"

const withPool = `
  import * as Effect from "effect/Effect"
  import * as Executor from "effect-executor/Executor"
  Effect.runFork(Effect.scoped(Effect.flatMap(Executor.make(), (pool) => pool.run(Effect.log("done")))))`

const withSemaphore = `
  import * as Effect from "effect/Effect"
  import * as Semaphore from "effect/Semaphore"
  Effect.runFork(Semaphore.makeUnsafe(1).withPermit(Effect.log("done")))`

/** The size of a program that runs one Effect on a pool of fibers, or else under a `Semaphore`. */
export const minifiedKilobytes = async (hasPool: boolean): Promise<number> => {
  const { outputFiles } = await build({
    stdin: { contents: hasPool ? withPool : withSemaphore, resolveDir: import.meta.dirname },
    // Not the checkout's own, whose paths lead to the source.
    tsconfigRaw: {},
    bundle: true,
    minify: true,
    format: "esm",
    write: false
  })
  return outputFiles[0].contents.length / 1000
}
