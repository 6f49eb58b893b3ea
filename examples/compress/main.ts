/**
 * Compresses and checksums a folder on threads: `npm start -- [DIR] [--out OUT]`.
 */
import { NodeRuntime, NodeServices } from "@effect/platform-node"
import { Console, Effect, Option, Predicate, Result, Schedule } from "effect"
import { Executor, Workers, WorkQueue } from "effect-executor"
import { Argument, Command, Flag } from "effect/cli"
import { mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { checksumLine, folders, shown, walk } from "./files.ts"
import * as Progress from "./progress.ts"
import tasks, { codeOf, compress, raw } from "./tasks.ts"

// A thread for each core. When the queue is full, submitters wait.
const Pool = Executor.layer({ name: "compress", queue: WorkQueue.bounded(64), workers: Workers.threads(tasks) })

const compressAll = Effect.fn(
  function* (paths: ReadonlyArray<string>, place: { from: string; to: string; staging: string }) {
    const executor = yield* Executor.Executor
    yield* executor.stats.pipe(
      Effect.map((stats) => Progress.draw(paths.length, stats)),
      Effect.repeat(Schedule.spaced(Progress.interval)),
      Effect.forkScoped
    )
    // Ctrl-C interrupts these callers, which cancels their tasks. Then the layer closes the pool.
    const each = (path: string) =>
      executor.run(compress({ path, ...place })).pipe(
        Effect.mapError((error) => (error._tag === "FileError" ? error : { path, code: error.reason._tag })),
        Effect.result
      )
    return yield* Effect.forEach(paths, each, { concurrency: 128 })
  },
  Effect.scoped,
  Effect.provide(Pool),
  Effect.ensuring(Effect.sync(Progress.erase))
)

const attempt = <A>(action: () => A): Effect.Effect<A, Error> =>
  Effect.try({ try: action, catch: (error) => error as Error })
const megabytes = (sizes: Array<number>): string => `${(sizes.reduce((a, b) => a + b, 0) / 1e6).toFixed(1)} MB`

const main = Effect.fn(
  function* ({ dir, out }: { dir: string; out: Option.Option<string> }) {
    const start = performance.now()
    const { from, to } = yield* attempt(() => folders(dir, Option.getOrUndefined(out)))
    const found = [...walk(from, to)]
    // Files are written here and moved when whole, so that no ending leaves half of one.
    const staging = yield* Effect.acquireRelease(
      Effect.try({
        try: () => mkdtempSync(raw(join(to, ".partial-")) as never, "latin1"),
        catch: (error) => new Error(`cannot write to ${shown(to)}: ${codeOf(error)}`)
      }),
      (path) => Effect.sync(() => rmSync(raw(path), { recursive: true }))
    )
    const results = yield* compressAll(found.filter(Predicate.isString).sort(), { from, to, staging })
    const done = results.filter(Result.isSuccess).map(({ success }) => success)
    const failed = [
      ...found.filter((item) => typeof item !== "string"),
      ...results.filter(Result.isFailure).map(({ failure }) => failure)
    ]
    yield* attempt(() => {
      writeFileSync(raw(join(staging, "sums")), raw(done.map(checksumLine).join("")))
      renameSync(raw(join(staging, "sums")), raw(join(to, "SHA256SUMS")))
    })

    for (const { code, path } of failed) yield* Console.error(`failed: ${shown(path)}: ${code}`)
    const sizes = `${megabytes(done.map(({ bytesIn }) => bytesIn))} to ${megabytes(done.map(({ bytesOut }) => bytesOut))}`
    const seconds = ((performance.now() - start) / 1000).toFixed(1)
    yield* Console.log(
      `Compressed ${done.length} files, ${sizes}, in ${seconds} s; ${failed.length} failed.\nOutput: ${shown(to)}`
    )
    if (failed.length > 0) process.exitCode = 1
  },
  Effect.scoped,
  Effect.onInterrupt(() => Console.error("Interrupted. Finished files are whole; SHA256SUMS was not written.")),
  Effect.catch((error) =>
    Effect.andThen(
      Console.error(`error: ${error.message}`),
      Effect.sync(() => (process.exitCode = 1))
    )
  )
)

const dir = Argument.String("dir").pipe(
  Argument.withDescription("The folder to compress (default: the installed Effect sources)"),
  Argument.withDefault(fileURLToPath(new URL("src", import.meta.resolve("effect/package.json"))))
)
const out = Flag.String("out").pipe(
  Flag.withDescription("Where to write (default: a new temporary folder)"),
  Flag.optional
)

Command.make("compress", { dir, out }, main).pipe(
  Command.withDescription("Writes OUT/<path>.gz for each regular file in a folder, and OUT/SHA256SUMS"),
  Command.run({ version: "1.0.0" }),
  Effect.provide(NodeServices.layer),
  NodeRuntime.runMain
)
