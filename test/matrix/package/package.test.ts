/**
 * The packed package in an application of its own, in a folder with awkward characters. Its other
 * dependencies are links to ours; `.ci/install` does real installs.
 */
import { beforeAll, describe, expect, it } from "@effect/vitest"
import { build } from "esbuild"
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { publint } from "publint"
import { blocksOf } from "../../package/pages.ts"
import { expectChildrenToEndWithParent, expectEveryLastLine } from "../lifetime.ts"
import { installPacked } from "../pack.ts"
import { bin, launch, run, scratch } from "../../support/programs.ts"

const directory = scratch("package-")
const app = join(directory, "my app é")
const installed = join(app, "node_modules/effect-executor")
const at = (name) => join(app, name)
const greetings = "main starts\nhello Ada from a thread\nhello Ada from a process"
const runElsewhere = (args, options) => run(args, { cwd: tmpdir(), ...options })
const startLifetime = (...args) => launch([at("lifetime.js"), ...args])

beforeAll(() => {
  installPacked(app, ["effect", "@effect", "@types", "vitest", "tsx"])
  cpSync(join(import.meta.dirname, "app"), app, { recursive: true })
})

describe("the package", () => {
  it("passes publint", async () => {
    expect((await publint({ pkgDir: installed, pack: false, strict: true })).messages).toEqual([])
  })

  it("installs beside any version of what it may do without", () => {
    const { peerDependencies, peerDependenciesMeta } = JSON.parse(readFileSync(join(installed, "package.json"), "utf8"))
    expect(new Set(Object.keys(peerDependenciesMeta).map((name) => peerDependencies[name]))).toEqual(new Set(["*"]))
  })

  it("keeps its internals to itself, and says what BullMQ needs", async () => {
    const script = `
      import { Effect } from "effect"
      import { Executor } from "effect-executor"
      import * as BullMQ from "effect-executor/BullMQ"
      import tasks from "./tasks.ts"
      console.log(await import("effect-executor/internal/task").catch((error) => error.code))
      const pool = Executor.make({ workers: BullMQ.workers(tasks, { queue: "q", connection: "postgres://127.0.0.1:1" }) })
      console.log((await Effect.runPromise(Effect.flip(Effect.scoped(pool)))).message)`
    expect(await run(["--input-type=module", "-e", script], { cwd: app })).toMatch(
      /^ERR_PACKAGE_PATH_NOT_EXPORTED\n.*npm install bullmq pg/
    )
  })

  it.each([
    ["nodenext", "nodenext"],
    ["preserve", "bundler"]
  ])("has types under module %s, and runs from tsc's output", async (module, moduleResolution) => {
    const modules = Object.keys(JSON.parse(readFileSync(join(installed, "package.json"), "utf8")).exports).filter(
      (path) => /^\.\/\w+$/.test(path)
    )
    const library = [
      ...modules.map((path) => `export * as ${path.slice(2)}Module from "effect-executor/${path.slice(2)}"`),
      `import { Executor, RejectionPolicy, Workers } from "effect-executor"`,
      `import tasks from "./tasks.ts"`,
      // A library that exports these must be able to name their types.
      `export const pool = Executor.make({ workers: Workers.threads(tasks), onRejected: RejectionPolicy.make(({ callerRuns }) => callerRuns) })`,
      `export class Pool extends Executor.Service<Pool>()("Pool", Executor.fixed(2)) {}`,
      `export const stats = Pool.use((pool) => pool.stats)`
    ]
    writeFileSync(at("library.ts"), library.join("\n"))
    const compilerOptions = {
      module,
      moduleResolution,
      target: "es2023",
      strict: true,
      skipLibCheck: true,
      declaration: true,
      types: ["node"],
      rewriteRelativeImportExtensions: true,
      outDir: module
    }
    writeFileSync(at(`${module}.json`), JSON.stringify({ compilerOptions, files: ["main.ts", "library.ts"] }))
    await run([bin("tsc"), "-p", at(`${module}.json`)])
    expect(await runElsewhere([at(`${module}/main.js`)])).toBe(greetings)
  })
})

describe("workers load", () => {
  it("from TypeScript source", async () => {
    cpSync(join(import.meta.dirname, "app"), at("100% #1"), { recursive: true })
    expect(await runElsewhere([at("100% #1/main.ts")])).toBe(greetings)
  })

  it("from tsc's output, which the README's program names by its source", async () => {
    mkdirSync(at("readme"))
    for (const { code, name } of blocksOf("README.md").slice(0, 2)) writeFileSync(at(`readme/${name}`), code)
    const flags = ["--module", "nodenext", "--rewriteRelativeImportExtensions", "--noCheck", "--outDir", "compiled"]
    await run([bin("tsc"), ...flags, "readme/main.ts"], { cwd: app })
    expect(await runElsewhere([at("compiled/main.js")])).toBe("832040")
  })

  it("under tsx, with syntax that only tsx can run", async () => {
    writeFileSync(at("tsxTasks.ts"), `enum OnlyTsx { A }\n${readFileSync(at("tasks.ts"))}\nexport const a = OnlyTsx.A`)
    writeFileSync(at("tsxMain.ts"), readFileSync(at("main.ts"), "utf8").replace("./tasks.ts", "./tsxTasks"))
    expect(await runElsewhere([bin("tsx"), at("tsxMain.ts")])).toBe(greetings)
    expect(await run(["--import", "tsx", at("tsxMain.ts")], { cwd: app })).toBe(greetings)
  })

  it.each(["forks", "threads"])("under vitest's %s", async (pool) => {
    writeFileSync(at("main.test.ts"), `import { it } from "vitest"\nit("runs", () => import("./main.ts"), 100_000)`)
    const output = await run([bin("vitest"), "run", "--pool", pool, "--disableConsoleIntercept"], { cwd: app })
    expect(output.match(/^(main|hello) .*/gm).join("\n")).toBe(greetings)
  })

  const bundle = (outdir, options) =>
    build({
      absWorkingDir: app,
      bundle: true,
      format: "esm",
      platform: "node",
      minify: true,
      outdir: join(directory, outdir),
      ...options
    })
  const outExtension = { ".js": ".mjs" }

  it("from a bundle with shared chunks, far from node_modules", async () => {
    await bundle("split", { entryPoints: ["main.ts", "tasks.ts"], splitting: true, outExtension })
    expect(await runElsewhere([join(directory, "split/main.mjs")])).toBe(greetings)
  })

  it("from a bundle of their own, named by its URL", async () => {
    writeFileSync(
      at("named.ts"),
      readFileSync(at("tasks.ts"), "utf8").replace("import.meta.url", `new URL("named.mjs", import.meta.url)`)
    )
    writeFileSync(at("namedMain.ts"), readFileSync(at("main.ts"), "utf8").replace("./tasks.ts", "./named.ts"))
    await bundle("apart", { entryPoints: ["namedMain.ts", "named.ts"], outExtension })
    expect(await runElsewhere([join(directory, "apart/namedMain.mjs")])).toBe(greetings)
  })

  it("never from the main program, however that is started", async () => {
    await bundle("single", { entryPoints: ["main.ts"], outExtension, minify: false })
    const [folder, main] = [join(directory, "single"), join(directory, "single/main.mjs")]
    writeFileSync(join(folder, "package.json"), `{ "main": "main.mjs" }`)
    writeFileSync(join(folder, "likePm2.cjs"), "import(process.env.pm_exec_path)")
    for (const how of [[[main]], [[folder]], [[join(folder, "likePm2.cjs")], { env: { pm_exec_path: main } }]]) {
      expect(await launch(...how).done).toMatchObject({
        code: 1,
        stdout: "main starts\n",
        stderr: expect.stringContaining("an entry point of its own")
      })
    }
  })
})

describe("workers start under Node's", () => {
  it.each([
    ["--max-old-space-size", () => [["--max-old-space-size=512", "--title=app", at("main.ts")]]],
    [
      "--input-type",
      () => [["--input-type", "module", "--eval", `await import(${JSON.stringify(pathToFileURL(at("main.ts")))})`]]
    ],
    ["--inspect", () => [["--inspect=127.0.0.1:0", at("main.ts")]]],
    [
      "--inspect in NODE_OPTIONS",
      () => [[at("main.ts")], { env: { NODE_OPTIONS: "--inspect=127.0.0.1:0 --max-old-space-size=512" } }]
    ]
  ])("%s", async (name, how) => {
    const { code, stderr, stdout } = await launch(...how()).done
    expect([code, stdout.trim()]).toEqual([0, greetings])
    expect(stderr.match(/Debugger listening/g) ?? []).toHaveLength(name.includes("inspect") ? 1 : 0)
  })

  it("--import, whose loader still applies", async () => {
    const loader = `import { registerHooks } from "node:module"
      registerHooks({ load(url, context, next) {
        const loaded = next(url, context)
        return url.endsWith("/tasks.ts") ? { ...loaded, source: String(loaded.source).replace("hello", "loaded") } : loaded
      } })`
    writeFileSync(at("loader.js"), loader)
    expect(await run(["--import", "./loader.js", "main.ts"], { cwd: app })).toBe(
      greetings.replaceAll("hello", "loaded")
    )
  })

  it("--watch", async () => {
    const { child, done, printed } = launch(["--watch", at("main.ts")])
    const { input } = await printed(/(Completed|Failed) running/)
    child.kill()
    await done
    expect(input.match(/(main starts|hello .*)$/gm).join("\n")).toBe(greetings)
  })
})

describe.each(["threads", "processes"])("a program on %s", (kind) => {
  it("prints every last line of its workers, and ends despite their timers", () =>
    expectEveryLastLine(startLifetime, kind))

  it("stays alive for pending work, and no longer", async () => {
    expect(await run([at("lifetime.js"), kind, "pending"])).toMatch(/slow began\nslow ended$/)
  })

  it("alone hears a Ctrl-C, so that it can stop its workers in order", async () => {
    const { child, done, printed } = launch([at("lifetime.js"), kind, "interrupt", at(`${kind} released`)], {
      detached: true
    })
    await printed(/held began/)
    process.kill(-child.pid, "SIGINT")
    expect((await done).stdout.split("\n")).toEqual(expect.arrayContaining(["parent was interrupted", "held ended"]))
  })
})

it("child processes exit when their parent is killed, busy ones too", () =>
  expectChildrenToEndWithParent(startLifetime))
