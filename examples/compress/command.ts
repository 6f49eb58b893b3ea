/**
 * The command line, and the job from start to end.
 */
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeServices from "@effect/platform-node/NodeServices"
import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { fileURLToPath } from "node:url"
import { openFolders, writeChecksums } from "./files.ts"
import { shown } from "./paths.ts"
import { compressAll, Pool } from "./pool.ts"

const megabytes = (sizes: Array<number>): string => `${(sizes.reduce((a, b) => a + b, 0) / 1e6).toFixed(1)} MB`

const complain = (message: string): Effect.Effect<void> =>
  Effect.suspend(() => {
    process.exitCode = 1
    return Console.error(message)
  })

const job = Effect.fnUntraced(
  function* ({ dir, out }: { dir: string; out: Option.Option<string> }) {
    const start = performance.now()
    const folders = yield* openFolders(dir, Option.getOrUndefined(out))
    // The layer closes the pool, also on Ctrl-C, before the staging folder is removed.
    const results = yield* Effect.provide(compressAll(folders), Pool.layer)
    const done = results.filter((result) => "sha256" in result)
    yield* writeChecksums(done, folders)

    const failures = results.filter((result) => "code" in result)
    for (const { code, path } of failures) yield* complain(`failed: ${shown(path)}: ${code}`)
    const before = megabytes(done.map((file) => file.bytesIn))
    const after = megabytes(done.map((file) => file.bytesOut))
    const seconds = ((performance.now() - start) / 1000).toFixed(1)
    yield* Console.log(
      `Compressed ${done.length} files, ${before} to ${after}, in ${seconds} s; ${failures.length} failed.`
    )
    yield* Console.log(`Output: ${shown(folders.to)}`)
  },
  Effect.scoped,
  Effect.onInterrupt(() => Console.error("Interrupted. Finished files are whole; SHA256SUMS was not written.")),
  Effect.catch((error) => complain(`error: ${error.message}`))
)

const dir = Argument.String("dir").pipe(
  Argument.withDescription("The folder to compress (default: the installed Effect sources)"),
  Argument.withDefault(fileURLToPath(new URL("src", import.meta.resolve("effect/package.json"))))
)
const out = Flag.String("out").pipe(
  Flag.withDescription("Where to write (default: a new temporary folder)"),
  Flag.optional
)

Command.make("compress", { dir, out }, job).pipe(
  Command.withDescription("Writes OUT/<path>.gz for each regular file in a folder, and OUT/SHA256SUMS"),
  Command.run({ version: "1.0.0" }),
  Effect.provide(NodeServices.layer),
  NodeRuntime.runMain
)
