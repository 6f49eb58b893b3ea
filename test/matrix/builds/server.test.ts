import { describe, expect, it } from "@effect/vitest"
import { globSync, readFileSync, rmSync } from "node:fs"
import { join } from "node:path"
import { launch, run } from "../../support/programs.ts"
import { advice, commonJsOutput, greetings, mainOutput, workspace } from "./apps.ts"

const newApp = workspace()
const mainOf = (folder, format = "esm") => join(folder, format === "esm" ? "main.mjs" : "main.cjs")

/** The text of an entry and of every chunk that it can load. */
const reachableFrom = (folder, entry) => {
  const files = globSync("**/*.[cm]js", { cwd: folder })
  const reached = new Set(files.filter((file) => file.includes(entry)))
  const read = (file) => readFileSync(join(folder, file), "utf8")
  expect(reached.size).toBe(1)
  for (const file of reached)
    for (const other of files) if (read(file).includes(other.replace("chunks/", "/"))) reached.add(other)
  return [...reached].map(read).join("\n")
}

describe.each(["esbuild", "vite", "webpack"])("%s, for a server,", (tool) => {
  it.each(["esm", "cjs"])("builds %s that runs without its source", async (format) => {
    const app = newApp()
    expect(await app.build(tool, { format, hasPackages: true })).toBe("")
    const deployed = app.deploy()
    expect(await run(["--enable-source-maps", mainOf(deployed, format)])).toBe(mainOutput)

    const [set, plain] = ["tasks.worker", "plain.worker"].map((entry) => reachableFrom(deployed, entry))
    expect([set, plain].map((text) => text.includes("~effect/Effect"))).toEqual([true, false])
    expect([set, plain].filter((text) => text.includes("main starts"))).toHaveLength(0)
    expect(globSync("**/*.ts", { cwd: deployed })).toEqual([])
  })

  it("leaves unused code out of an entry, whose source map still holds", async () => {
    const app = newApp()
    await app.build(tool, {})
    const deployed = app.deploy()
    const entry = reachableFrom(deployed, "tasks.worker")
    expect([entry.includes("hello"), entry.includes("nothing imports this")]).toEqual([true, false])
    expect(await run(["--enable-source-maps", mainOf(deployed)])).toBe(mainOutput)
  })

  it("builds from CommonJS source", async () => {
    const app = newApp()
    await app.build(tool, { entry: "./commonjs/main.cjs", format: "cjs" })
    expect(await run([mainOf(app.deploy(), "cjs")])).toBe(commonJsOutput)
  })

  it("builds a pool inside a worker, with an import cycle", async () => {
    const app = newApp()
    await app.build(tool, { entry: "./src/nested/main.ts" })
    expect(await run([mainOf(app.deploy())])).toBe("outer, inner")
  })

  it("gives each of several like sets its own workers, and a plain module its data", async () => {
    const app = newApp()
    await app.build(tool, { entry: "./src/late/main.ts" })
    expect(await run([mainOf(app.deploy())])).toBe("second first fake data")
  })

  it("warns once of a module that it cannot find, and leaves the call as it is", async () => {
    const app = newApp()
    const warnings = await app.build(tool, { entry: "./src/unresolved.ts" })
    expect(
      warnings.match(/No worker entry is built for TaskSet.fromModule\(process.argv\[2]\) in .*unresolved.ts/g)
    ).toHaveLength(1)
    expect(await run([mainOf(app.deploy()), "/a.js"])).toBe("file:///a.js")
  })

  it.each([
    ["setOnly", "esm"],
    ["setOnly", "cjs"],
    ["plainOnly", "esm"]
  ])("without the plugin, builds %s as %s that fails and names the fix", async (entry, format) => {
    const app = newApp()
    await app.build(tool, { bare: true, entry: `./src/${entry}.ts`, format })
    expect(await launch([mainOf(app.deploy(), format)]).done).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(advice)
    })
  })
})

describe("esbuild", () => {
  it.each([
    [
      "chunks and folders",
      {
        splitting: true,
        entryNames: "[dir]/[name]",
        chunkNames: "chunks/deep/[hash]",
        assetNames: "[ext]/[name]-[hash]"
      }
    ],
    ["one output file", { entryPoints: ["./src/main.ts"], outfile: "dist/main.mjs" }],
    ["a public path", { publicPath: "/static/", sourcemap: "inline" }]
  ])("builds with %s", async (_, options) => {
    const app = newApp()
    expect(await app.build("esbuild", options)).toBe("")
    expect(await run(["--enable-source-maps", mainOf(app.deploy())])).toBe(mainOutput)
  })

  it("serves two builds at once with one plugin", async () => {
    const app = newApp({
      "build.js": `import effectExecutor from "effect-executor/esbuild"
        import { build } from "esbuild"
        const shared = { entryPoints: ["src/nested/main.ts"], bundle: true, packages: "external", plugins: [effectExecutor()] }
        await Promise.all([
          build({ ...shared, outfile: "dist/main.mjs", platform: "node", format: "esm", publicPath: "/static" }),
          build({ ...shared, outdir: "page" })
        ])`
    })
    await run(["build.js"], { cwd: app.cwd })
    expect(await run([mainOf(app.deploy())])).toBe("outer, inner")
  })

  it("gives every file when it is not to write, and ends the other plugins' build once", async () => {
    const app = newApp({
      "build.js": `import effectExecutor from "effect-executor/esbuild"
        import { build } from "esbuild"
        const other = { name: "other", setup: (build) => build.onEnd(() => console.log("end")) }
        const { outputFiles } = await build({ entryPoints: ["src/setOnly.ts"], outdir: "dist", bundle: true, platform: "node",
          packages: "external", sourcemap: true, write: false, plugins: [effectExecutor(), other] })
        console.log(outputFiles.map(({ path }) => path.replace(/.*dist.|-\\w{8}/g, "")).sort().join(" "))`
    })
    expect(await run(["build.js"], { cwd: app.cwd })).toBe(
      "end\nsetOnly.js setOnly.js.map tasks.worker.cjs tasks.worker.cjs.map"
    )
    expect(globSync("dist", { cwd: app.cwd })).toEqual([])
  })
})

it("webpack's cache keeps an entry, and drops it when a module that it imports has changed", async () => {
  const app = newApp()
  const cache = { type: "filesystem", cacheDirectory: join(app.cwd, "cache") }
  const answers = []
  for (const edit of [undefined, undefined, `export const greeting = (name) => "bye " + name`]) {
    if (edit) app.write("src/lib/greeting.ts", edit)
    rmSync(join(app.cwd, "dist"), { recursive: true, force: true })
    await app.build("webpack", { entry: "./src/plainOnly.ts", cache })
    answers.push(await run([mainOf(join(app.cwd, "dist"))]))
  }
  expect(answers).toEqual(["HELLO THREADS", "HELLO THREADS", "BYE THREADS"])
})

it("webpack without the plugin is warned of while the source is still there", async () => {
  const app = newApp({
    "src/tasks.ts": readFileSync(join(import.meta.dirname, "app/src/tasks.ts"), "utf8").replace(
      "./lib/greeting",
      "./greeting.js"
    ),
    "src/greeting.js": "export const greeting = (name) => name"
  })
  await app.build("webpack", { bare: true, entry: "./src/setOnly.ts", hasPackages: true })
  expect(await run([mainOf(join(app.cwd, "dist"))])).toMatch(
    /WARN.*tasks.ts, which is outside webpack's output.*\nthreads$/
  )
})

describe("Workers.platform runs threads, without the plugin or the source,", () => {
  const entry = "./src/platform/main.ts"
  const onThreads = readFileSync(join(import.meta.dirname, "app/src/platform/onThreads.ts"), "utf8")
  const output = `main starts\n${greetings("platform")}`

  it.each([
    ["rspack", "cjs"],
    ["webpack", "cjs"]
  ])("from what %s builds", async (tool, format) => {
    const app = newApp()
    // webpack 5.114 miscompiles a `Worker` that is imported by name from `node:worker_threads`.
    if (tool === "webpack") app.write("src/platform/onThreads.ts", onThreads.replace("node:worker", "worker"))
    expect(await app.build(tool, { bare: true, entry, format, hasPackages: true })).toBe("")
    expect(await run([mainOf(app.deploy(), format)])).toBe(output)
  })

  it("from entries that esbuild is told to build", async () => {
    const app = newApp()
    app.write("src/platform/onThreads.ts", onThreads.replaceAll("Entry.ts", "Entry.mjs"))
    const entryPoints = ["main", "nodeEntry", "plainEntry"].map((name) => `./src/platform/${name}.ts`)
    expect(await app.build("esbuild", { bare: true, entryPoints, hasPackages: true })).toBe("")
    const deployed = app.deploy()
    expect(readFileSync(join(deployed, "plainEntry.mjs"), "utf8")).not.toContain("~effect/Effect")
    expect(await run([mainOf(deployed)])).toBe(output)
  })
})

describe("a bundler that the plugin does not serve is pointed to Workers.platform:", () => {
  const refusal = (wanted) => new RegExp(`works only in ${wanted} itself.*use Workers.platform`)

  it("Rspack, by the plugin", () => expect(newApp().build("rspack", {})).rejects.toThrow(refusal("webpack")))

  it("Rspack, by the pool", async () => {
    const app = newApp()
    await app.build("rspack", { bare: true, entry: "./src/setOnly.ts", optimization: { minimize: false } })
    const { stderr, stdout } = await launch([mainOf(app.deploy(), "cjs")]).done
    expect(stdout).toMatch(/WARN.*outside Rspack's output.*use Workers.platform/)
    expect(stderr).toMatch(/Rspack built this program.*use Workers.platform/)
    expect(stdout + stderr).not.toMatch(/add the plugin/i)
  })

  it("Rolldown, by the plugin", () => {
    const app = newApp({
      "build.js": `import effectExecutor from "effect-executor/vite"
        import { build } from "rolldown"
        await build({ input: "src/setOnly.ts", platform: "node", plugins: [effectExecutor()] })`
    })
    return expect(run(["build.js"], { cwd: app.cwd })).rejects.toThrow(refusal("Vite"))
  })
})
