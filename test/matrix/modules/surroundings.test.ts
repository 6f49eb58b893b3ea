import { describe, expect, it } from "@effect/vitest"
import { mkdirSync, mkdtempSync, realpathSync, symlinkSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { pathToFileURL } from "node:url"
import { launch, root, run, scratch } from "../../support/programs.ts"

const directory = scratch("executor-surroundings-")
const urlOf = (path) => JSON.stringify(pathToFileURL(join(root, path)).href)

/**
 * A project whose `main.mjs` runs `body`. There `call(file, options, ...args)` gives what the file's default export
 * gives, or the error's message, on a thread and on a process.
 */
const project = (files: Record<string, string>, body: string) => {
  const cwd = realpathSync(mkdtempSync(join(directory, "a project ")))
  const main = `
    import * as Effect from "effect/Effect"
    import * as Executor from ${urlOf("dist/Executor.js")}
    import * as TaskSet from ${urlOf("dist/TaskSet.js")}
    import * as Workers from ${urlOf("dist/Workers.js")}
    const poolOf = (kind, file, options, more) => {
      const work = TaskSet.fromModule(new URL(file, import.meta.url))
      return [Executor.make({ coreSize: 1, workers: Workers[kind](work, options), ...more }), work.tasks.default]
    }
    const on = (kind, file, options, ...args) => {
      const [pool, task] = poolOf(kind, file, options)
      const ran = Effect.flatMap(pool, (pool) => pool.run(task(...args)))
      return Effect.runPromise(Effect.scoped(ran)).catch(({ message }) => message)
    }
    const call = async (...args) => [await on("threads", ...args), await on("processes", ...args)]
    const print = (value) => console.log(JSON.stringify(value))
    ${body}`
  for (const [name, text] of Object.entries({ ...files, "main.mjs": main })) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true })
    writeFileSync(join(cwd, name), text.replaceAll(`"effect-executor/worker"`, urlOf("dist/worker.js")))
  }
  symlinkSync(join(root, "node_modules"), join(cwd, "node_modules"))
  const printed = async (flags = [], env = {}) => (await run([...flags, "main.mjs"], { cwd, env })).split("\n")
  return { cwd, printed, result: async (flags?, env?) => JSON.parse((await printed(flags, env)).at(-1)) }
}

const twice = (value) => [value, value]

describe("a module finds what it would in a bare worker", () => {
  it("a main program that is not itself", async () => {
    const files = {
      "work.cjs": `const { dirname } = require("node:path"), main = require("node:fs").realpathSync(process.argv[1])
        const found = [main === __filename, require.main === module, require.main.filename === __filename]
        module.exports = () => [...found, dirname(require.main.filename) === __dirname, process.argv.slice(2)]`
    }
    const { result } = project(files, `print([await call("work.cjs"), await call("work.cjs", { argv: ["a"] })])`)
    expect(await result()).toEqual([twice([false, false, false, true, []]), twice([false, false, false, true, ["a"]])])
  })

  it("its data in a preload, and piscina's and tinypool's flags in any file", async () => {
    const files = {
      "preload.mjs": `import { workerData } from "node:worker_threads"; globalThis.early = workerData`,
      "early.mjs": `export default () => globalThis.early`,
      "work.mjs": `export { default } from "./inner.mjs"`,
      "inner.mjs": `import { Piscina } from "piscina"; import { Tinypool } from "tinypool"
        export default () => Tinypool.move(Uint8Array.of(Piscina.isWorkerThread, Tinypool.isWorkerThread, Tinypool.workerData))`
    }
    const body = `const early = await on("threads", "early.mjs", { data: { a: 1 }, execArgv: ["--import", "./preload.mjs"] })
      print([early, ...[...(await call("work.mjs")), ...(await call("work.mjs", { data: 7 }))].map(String)])`
    expect(await project(files, body).result()).toEqual([{ a: 1 }, "1,1,0", "1,1,0", "1,1,7", "1,1,7"])
  })

  it("a path as require takes it, and the hooks of tsx and Babel's kind", async () => {
    const files = {
      "package.json": `{ "type": "commonjs" }`,
      "lib/index.js": `module.exports = () => "folder"`,
      "typed.ts": `import name from "./lib"\nenum Size { Small, Large }\nexport default () => name() + Size.Large`,
      "marked.js": `module.exports = () => <mark>`,
      "broken.js": `require("./absent")`,
      "hook.js": `const load = require.extensions[".js"]
        require.extensions[".js"] = (module, file) =>
          file.endsWith("marked.js") ? module._compile("module.exports = () => 'compiled'", file) : load(module, file)`
    }
    const body = `print([
      await call("lib"), await call("lib/index"), await call("marked.js", { execArgv: ["-r", "./hook.js"] }),
      await call("typed.ts", { execArgv: ["-r", "tsx/cjs"] }), await call("typed", { execArgv: ["--import", "tsx"] }), await call("broken")
    ])`
    const missing = expect.stringContaining("Cannot find module './absent'")
    expect(await project(files, body).result()).toEqual(
      ["folder", "folder", "compiled", "folder1", "folder1", missing].map(twice)
    )
  })

  it("a require hook, when it holds Tasks", async () => {
    const dist = JSON.stringify(join(root, "dist/index.js"))
    const files = {
      "package.json": `{ "type": "commonjs" }`,
      "tasks.ts": `import { Effect, Schema } from "effect"; import { Task, TaskSet } from ${dist}
        enum Size { Small, Large }
        export const size = Task.make("size", { success: Schema.Number, run: () => Effect.succeed(Size.Large) })
        export default TaskSet.make(__filename, [size])`,
      "start.ts": `import { Effect } from "effect"; import { Executor, Workers } from ${dist}; import set, { size } from "./tasks"
        const ran = Effect.flatMap(Executor.make({ coreSize: 1, workers: Workers.threads(set) }), (pool) => pool.run(size()))
        Effect.runPromise(Effect.scoped(ran)).then(console.log)`
    }
    expect(await run(["-r", "tsx/cjs", "start.ts"], { cwd: project(files, "").cwd })).toBe("1")
  })

  it("source maps, if the program has turned them on", async () => {
    const body = `const before = await call("work.mjs"); process.setSourceMapsEnabled(true); print([before, await call("work.mjs")])`
    const { result } = project({ "work.mjs": `export default () => process.sourceMapsEnabled` }, body)
    expect(await result()).toEqual([twice(false), twice(true)])
  })

  it("a restart under --watch when it is edited", async () => {
    const files = { "work.mjs": `export { default } from "./inner.cjs"`, "inner.cjs": `module.exports = () => "first"` }
    const { cwd } = project(files, `console.log(await on("processes", "work.mjs"))`)
    const { child, done, printed } = launch(["--watch", "main.mjs"], { cwd })
    await printed(/first[^]*Completed/)
    writeFileSync(join(cwd, "inner.cjs"), `module.exports = () => "second"`)
    await printed(/second[^]*Completed/)
    child.kill()
    await done
  })
})

describe("a worker that leaves in good order", () => {
  it("runs its clean-ups, last first, and then what waits for beforeExit", async () => {
    const files = {
      "work.mjs": `import { onClose } from "effect-executor/worker"
        import { setTimeout as sleep } from "node:timers/promises"
        setInterval(() => {}, 1000)
        onClose(async () => (await sleep(20), console.log("first")))
        onClose(() => Promise.reject(new Error("stuck valve")))
        process.once("beforeExit", async () => (await sleep(20), console.log("promise")))
        process.on("beforeExit", () => void setTimeout(() => setTimeout(() => console.log("callback"), 40), 40))
        export default () => void onClose(() => console.log("last"))`
    }
    const lines = await project(files, `await call("work.mjs", { cancelGrace: "1 hour" })`).printed()
    const expected = ["last", "first", "promise", "callback"]
    expect(lines.filter((line) => expected.includes(line))).toEqual([...expected, ...expected])
    expect(lines.join("\n").match(/WARN.*onClose[^]*?stuck valve/g)).toHaveLength(2)
  })

  it("is killed if its clean-up outlasts cancelGrace", async () => {
    const files = {
      "work.mjs": `import { onClose } from "effect-executor/worker"
        onClose(() => new Promise(() => setInterval(() => {}, 1000)))
        export default () => "ran"`
    }
    expect(await project(files, `print(await call("work.mjs", { cancelGrace: 50 }))`).result()).toEqual(twice("ran"))
  })

  it("is the whole program, for a module on fibers", async () => {
    const files = {
      "work.mjs": `import { onClose } from "effect-executor/worker"
        onClose(() => console.log("closed"))
        export default () => "ran"`
    }
    const body = `for (const _ of [1, 2]) console.log(await on("fibers", "work.mjs"))`
    expect(await project(files, body).printed()).toEqual(["ran", "ran", "closed"])
  })
})

describe("with allowExitOnIdle", () => {
  const files = {
    "work.mjs": `import { setTimeout as sleep } from "node:timers/promises"
      setInterval(() => {}, 1000)
      export default async (text) => (await sleep(100), console.log(text))`
  }
  /** The pool is never closed. */
  const openPool = (kind, body) => `import * as Scope from "effect/Scope"
    const [made, task] = poolOf("${kind}", "work.mjs", { allowExitOnIdle: true, maxTasks: 2 }, { maxSize: 2, growth: "eager", keepAlive: "1 hour" })
    const pool = await Effect.runPromise(Scope.provide(made, Scope.makeUnsafe())), go = Effect.runPromise
    ${body}`

  it.each(["threads", "processes"])("a program ends once its %s have no work of any kind", async (kind) => {
    const body = `for (const _ of [1, 2]) await go(pool.run(task("a")))
      await go(pool.execute(task("forgotten")))
      await go(pool.execute(task("delayed"), { delay: 1500 }))
      await go(pool.awaitIdle)
      await go(pool.pause)
      await go(pool.execute(task("paused")))
      setTimeout(() => go(pool.resume), 2000).unref()
      process.on("exit", () => console.log(Effect.runSync(pool.stats).poolSize > 0 ? "warm" : "cold"))`
    const lines = await project(files, openPool(kind, body)).printed()
    expect(lines.toSorted()).toEqual(["a", "a", "delayed", "forgotten", "paused", "warm"])
  })

  it.each(["threads", "processes"])("a program can still wait for its %s to clean up", async (kind) => {
    const closing = {
      "work.mjs": `${files["work.mjs"]}\nimport { onClose } from "effect-executor/worker"; onClose(() => sleep(200).then(() => console.log("closed")))`
    }
    const body = `await go(pool.run(task("ran"))); await go(pool.shutdown); await go(pool.awaitTermination); console.log("ended")`
    expect(await project(closing, openPool(kind, body)).printed()).toEqual(["ran", "closed", "ended"])
  })
})

describe("a worker respects its host", () => {
  it("its output goes through whatever has wrapped the program's, as whole text", async () => {
    const body = `const { write } = process.stdout; let log = ""
      process.stdout.write = (chunk) => ((log += chunk.toString()), true)
      await call("work.mjs")
      process.stdout.write = write
      print(log === ("€".repeat(100_000) + "\\n").repeat(2) || log.slice(0, 50))`
    const { result } = project({ "work.mjs": `export default () => console.log("€".repeat(100_000))` }, body)
    expect(await result()).toBe(true)
  })

  it("a variable from --env-file can be removed, and preloads are found after chdir", async () => {
    const files = {
      ".env": "KEPT=a\nSECRET=b",
      "my hooks/first.mjs": `globalThis.first = true`,
      "second.cjs": `globalThis.second = true`,
      "work.mjs": `export default () => [process.env.KEPT, "SECRET" in process.env, first, second]`
    }
    const body = `const options = { env: { SECRET: undefined } }, before = await call("work.mjs", options)
      process.chdir(${JSON.stringify(directory)})
      print([before, await call("work.mjs", options), await call("work.mjs")])`
    const flags = ["--env-file=.env", "--max-old-space-size=500", "-r", "./second.cjs", "--import", "tsx"]
    expect(await project(files, body).result(flags, { NODE_OPTIONS: `--import "./my hooks/first.mjs"` })).toEqual(
      [false, false, true].map((hasSecret) => twice(["a", hasSecret, true, true]))
    )
  })

  it("no option lifts the permission model, and one that lifts another restriction gets a warning", async () => {
    const files = { "work.mjs": `export default () => process.permission?.has("fs.write", import.meta.filename)` }
    const body = `print([await call("work.mjs", { execArgv: ["--no-warnings"] }), await call("work.mjs", { env: { NODE_OPTIONS: "--no-warnings" } })])`
    const { printed, result } = project(files, body)
    const allowed = ["--allow-fs-read=*", "--allow-fs-write=/dev/shm", "--allow-worker", "--allow-child-process"]
    const flags = ["--no-warnings", "--permission", ...allowed]
    const lines = await printed([...flags, "--disable-proto=delete"])
    expect(JSON.parse(lines.at(-1))).toEqual(twice(twice(false)))
    expect(lines.filter((line) => /WARN.*--disable-proto/.test(line))).toHaveLength(2)
    expect(await result([], { NODE_OPTIONS: flags.join(" ") })).toEqual(twice(twice(false)))
  })

  it("a crash keeps its cause when a reporter handles it and exits, and a survived one is forgotten", async () => {
    const files = {
      "work.mjs": `export default (code) => new Promise(() => {
        process.on("uncaughtException", () => setTimeout(() => process.exit(code), 20))
        setTimeout(() => { throw new Error("socket hang up") })
      })`
    }
    expect(
      await project(files, `print([await call("work.mjs", {}, 1), await call("work.mjs", {}, 0)])`).result()
    ).toEqual([twice(expect.stringContaining("socket hang up")), twice(expect.stringContaining("exited with code 0"))])
  })
})
