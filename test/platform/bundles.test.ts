// What a bundler takes from the built package, and what Node loads of it.
import { build } from "esbuild"
import { existsSync, readFileSync } from "node:fs"
import { SourceMap } from "node:module"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { runInNewContext } from "node:vm"
import { describe, expect, it } from "vitest"
import { launch, root } from "../support/programs.ts"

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
    minifySyntax: true,
    // Through the package's own maps, this tells which of our source files have code in the bundle.
    sourcemap: "external",
    outfile: "out.js",
    ...options
  })
  const textOf = (suffix) => outputFiles.find(({ path }) => path.endsWith(suffix)).text
  const { imports } = metafile.outputs["out.js"]
  const [code, map] = [textOf(".js"), new SourceMap(JSON.parse(textOf(".map")))]
  const files = code.split("\n").flatMap((line, number) => map.findEntry(number, line.length).originalSource ?? [])
  return { code, files: [...new Set(files)], imports }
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
      expect(files).toContain("src/internal/fibers/backend.ts")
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
    expect(files).toContain("src/Workers.ts")
    expect(files.filter((file) => /internal\/(parent|worker|platform\/(node|web))\//.test(file))).toEqual([])
  })
})

describe("a program that is not bundled", () => {
  const loadedBy = async (...specifiers: Array<string>) => {
    const script = `import { registerHooks } from "node:module"
      registerHooks({ load: (url, context, next) => (console.log(url), next(url, context)) })
      ${specifiers.map((specifier) => `await import("${specifier}")`).join("\n")}`
    const { stdout } = await launch(["--input-type=module", "--eval", script]).done
    const urls = stdout.trim().split("\n")
    const ours = urls.filter((url) => url.startsWith(pathToFileURL(join(root, "dist")).href))
    const sources = ours.flatMap((url) => {
      const map = new URL(`${url}.map`)
      return existsSync(map) ? JSON.parse(readFileSync(map, "utf8")).sources : []
    })
    return { urls, ours, has: (pattern: RegExp) => sources.some((source) => pattern.test(source)) }
  }

  it("loads a few files, with neither the cluster nor processes among them", async () => {
    const { has, ours, urls } = await loadedBy("effect-executor")
    expect([has(/parent\/connection/), has(/cluster\//), has(/node\/(process|fork)\.ts/)]).toEqual([true, false, false])
    expect(urls).not.toContain("node:child_process")
    expect(ours.length).toBeLessThan(25)
  })

  it("loads no codec for a pool of fibers, and no pool for a task set", async () => {
    const fibers = await loadedBy("effect-executor/Executor", "effect-executor/RejectionPolicy")
    const tasks = await loadedBy("effect-executor/Task", "effect-executor/TaskSet")
    expect([fibers, tasks].map(({ has }) => [has(/pool\/pool/), has(/codec\//)])).toEqual([
      [true, false],
      [false, true]
    ])
  })

  it("loads no Effect for effect-executor/worker", async () => {
    const { ours, urls } = await loadedBy("effect-executor/worker")
    expect([ours.length > 0, urls]).toEqual([true, ours])
  })
})

it.each(["browser", "node"])("a plain module's worker for %s holds nothing of Effect", async (platform) => {
  const source = `export * from "./dist/internal/worker/plain.js"\nexport * from "effect-executor/worker"`
  const { files, imports } = await bundle(source, { platform, format: "esm", external: ["effect", "@effect/*"] })
  expect(files).toContain("src/internal/worker/loop.ts")
  expect(imports.filter(({ path }) => !path.startsWith("node:"))).toEqual([])
})
