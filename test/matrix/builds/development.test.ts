import { describe, expect, it } from "@effect/vitest"
import { join } from "node:path"
import { bin, launch, run } from "../../support/programs.ts"
import { advice, commonJsOutput, greetings, mainOutput, viteConfig, workspace } from "./apps.ts"

const newApp = workspace()

it("Vite's development server gives new workers the code of the moment", async () => {
  const app = newApp({
    "vite.config.js": viteConfig("effectExecutor()"),
    "serve.js": `import { readFileSync, writeFileSync } from "node:fs"
      import { setTimeout } from "node:timers/promises"
      import { createServer } from "vite"
      const server = await createServer({ logLevel: "warn", server: { middlewareMode: true, ws: false } })
      await (await server.ssrLoadModule("/src/main.ts")).done
      writeFileSync("src/lib/greeting.ts", readFileSync("src/lib/greeting.ts", "utf8").replace("hello", "bye"))
      writeFileSync("src/tasks.ts", "\\n" + readFileSync("src/tasks.ts", "utf8"))
      const greet = async () => (await server.ssrLoadModule("/src/pools.ts")).greetFrom
      while (!(await (await greet())(["fibers"])).includes("BYE")) await setTimeout(50)
      console.log(await (await greet())(["threads"]))
      await server.close()`
  })
  expect(await run(["serve.js"], { cwd: app.cwd })).toBe(`${mainOutput}\nbye threads, BYE THREADS`)
})

describe("vitest, with aliases,", () => {
  const test = `import { it } from "vitest"\nit("runs", async () => (await import("./src/main")).done, 200_000)`
  const vitest = (app) => launch([bin("vitest"), "run", "--disableConsoleIntercept"], { cwd: app.cwd }).done

  it.each(["forks", "threads"])("runs workers from its %s", async (pool) => {
    const app = newApp({ "vite.config.js": viteConfig("effectExecutor()", { pool }), "main.test.ts": test })
    expect(await vitest(app)).toMatchObject({ code: 0, stdout: expect.stringContaining(mainOutput), stderr: "" })
  })

  it("runs a pool inside a worker, and each of several like sets", async () => {
    const app = newApp({
      "vite.config.js": viteConfig("effectExecutor()"),
      "nested.test.ts": test.replace("./src/main", "./src/nested/main"),
      "late.test.ts": test.replace("./src/main", "./src/late/main")
    })
    const { code, stdout } = await vitest(app)
    expect([code, stdout.split("\n")]).toEqual([0, expect.arrayContaining(["outer, inner", "second first fake data"])])
  })

  it("is told of the plugin when it has none", async () => {
    const app = newApp({
      "vite.config.js": viteConfig(""),
      "main.test.ts": test.replace("./src/main", "./src/setOnly")
    })
    expect(await vitest(app)).toMatchObject({ code: 1, stderr: expect.stringMatching(advice) })
  })
})

describe("CommonJS", () => {
  it("runs as it is", async () => {
    expect(await run(["commonjs/main.cjs"], { cwd: newApp().cwd })).toBe(commonJsOutput)
  })

  it("runs under vitest with the plugin", async () => {
    const app = newApp({
      "vite.config.js": viteConfig("effectExecutor()"),
      "main.test.ts": `import { TaskSet, Workers } from "effect-executor"
        import { expect, it } from "vitest"
        import { runOn } from "./src/runOn"
        const work = TaskSet.fromModule(new URL("./commonjs/work.cjs", import.meta.url))
        it("runs", async () => expect(await runOn(Workers.threads(work), work.tasks.shout("a"))).toBe("HELLO A"), 200_000)`
    })
    expect(await run([bin("vitest"), "run"], { cwd: app.cwd })).toMatch(/1 passed/)
  })
})

it("jest runs TypeScript tasks, with tsx for the workers", async () => {
  const app = newApp({
    "tsconfig.json": `{ "compilerOptions": { "paths": { "~lib/*": ["./src/lib/*"] } } }`,
    "jest.config.js": `export default {
      extensionsToTreatAsEsm: [".ts"],
      moduleNameMapper: { "^~lib/(.*)": "<rootDir>/src/lib/$1" },
      transform: { "\\\\.ts$": "<rootDir>/tools/jestTransformer.cjs" }
    }`,
    "main.test.ts": `import { greetFrom } from "./src/pools"
      it("runs", async () => expect(await greetFrom(["fibers", "threads", "processes"])).toBe(${JSON.stringify(greetings("fibers", "threads", "processes"))}), 200_000)`
  })
  const jest = join(import.meta.dirname, "node_modules/jest/bin/jest.js")
  const env = { NODE_OPTIONS: "--experimental-vm-modules --import tsx" }
  expect(await launch([jest, "--no-watchman", "--no-cache"], { cwd: app.cwd, env }).done).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/Tests: +1 passed/)
  })
})
