// What a bundler takes from the built package.
import { build } from "esbuild"
import { runInNewContext } from "node:vm"
import { describe, expect, it } from "vitest"
import { root } from "../support/programs.ts"

const bundle = async (contents, options) => {
  const { metafile, outputFiles } = await build({
    stdin: { contents, resolveDir: root },
    // Without our `paths`, the package's name leads through its export map to dist/.
    tsconfigRaw: {},
    absWorkingDir: root,
    bundle: true,
    write: false,
    logLevel: "error",
    metafile: true,
    ...options
  })
  const [{ imports, inputs }] = Object.values(metafile.outputs)
  const files = Object.keys(inputs).filter((file) => inputs[file].bytesInOutput > 0)
  return { code: outputFiles[0].text, files, imports }
}

describe("a pool of fibers", () => {
  const program = `
    import * as Effect from "effect/Effect"
    import { Executor, RejectionPolicy, WorkQueue } from "effect-executor"
    const pool = Executor.make({ queue: WorkQueue.priority({ capacity: 4 }), onRejected: RejectionPolicy.callerRuns })
    Effect.runPromise(Effect.scoped(Effect.flatMap(pool, (pool) => pool.run(Effect.succeed(42), { delay: 1 })))).then(done, done)`

  it.each(["neutral", "browser", "node"])(
    "bundles for %s without a runtime module or the worker code",
    async (platform) => {
      const { files, imports } = await bundle(program, { platform, format: "esm" })
      expect(files).toContain("dist/internal/fibers/backend.js")
      expect(
        files.filter((file) =>
          /internal\/(parent|worker|channel|codec|cluster|platform\/(node|web))\/|@effect\//.test(file)
        )
      ).toEqual([])
      expect(imports).toEqual([])
    }
  )

  it("runs where there are only timers and a clock", async () => {
    const { code } = await bundle(program, { platform: "neutral", format: "iife" })
    const globals = { setTimeout, clearTimeout, queueMicrotask, performance, TextEncoder, TextDecoder, URL }
    expect(await new Promise((done) => runInNewContext(code, { ...globals, done }))).toBe(42)
  })

  it("bundles for a browser without any platform package, also through Workers.fibers", async () => {
    const notInstalled = {
      name: "not installed",
      setup: (build) =>
        build.onResolve({ filter: /^@effect\/platform-/ }, ({ kind, path }) =>
          kind === "dynamic-import" ? { external: true } : { errors: [{ text: `${path} is not installed` }] }
        )
    }
    const source = `import * as Workers from "effect-executor/Workers"\nconsole.log(Workers.fibers())`
    const { files } = await bundle(source, { platform: "browser", format: "esm", plugins: [notInstalled] })
    expect(files).toContain("dist/Workers.js")
    expect(files.filter((file) => /internal\/(parent|worker|platform\/(node|web))\//.test(file))).toEqual([])
  })
})

it.each(["browser", "node"])("a plain module's worker for %s holds nothing of Effect", async (platform) => {
  const source = `export * from "./dist/internal/worker/plain.js"\nexport * from "effect-executor/worker"`
  const { files, imports } = await bundle(source, { platform, format: "esm", external: ["effect", "@effect/*"] })
  expect(files).toContain("dist/internal/worker/loop.js")
  expect(imports.filter(({ path }) => !path.startsWith("node:"))).toEqual([])
})
