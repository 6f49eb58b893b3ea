import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import { transform } from "esbuild"
import { once } from "node:events"
import { globSync } from "node:fs"
import { readFile, rm, writeFile } from "node:fs/promises"
import { createServer } from "node:http"
import { join } from "node:path"
import { chromium } from "playwright-core"
import { onTestFinished } from "vitest"
import { launch } from "../../support/programs.ts"
import { chromiumOptions } from "../chromium.ts"
import { advice, greetings, viteConfig, workspace } from "./apps.ts"

const newApp = workspace()
let browser

beforeAll(async () => {
  browser = await chromium.launch(chromiumOptions())
})
afterAll(() => browser?.close())

/** What the page comes to show, and how often its program started, here or in a worker. */
const visit = async (url) => {
  const page = await browser.newPage()
  onTestFinished(() => page.close())
  let starts = 0
  page.on("console", (message) => (starts += Number(message.text() === "main starts")))
  const crashed = once(page, "pageerror").then(([error]) => String(error))
  await page.goto(url, { timeout: 0 })
  const shown = page.waitForFunction(() => document.body.innerText, undefined, { timeout: 0 }).then(String)
  return { text: await Promise.race([shown, crashed]), starts }
}

/** Serves the output under /static/, for a page that is somewhere else. */
const serve = async (folder, type = "module") => {
  const server = createServer(async ({ url }, response) => {
    if (url === "/some/page")
      return response.end(`<!doctype html><body><script type="${type}" src="/static/main.js"></script>`)
    const file = await readFile(join(folder, decodeURIComponent(url).replace("/static/", ""))).catch(() => undefined)
    response.writeHead(file && url.startsWith("/static/") ? 200 : 404, { "content-type": "text/javascript" }).end(file)
  })
  onTestFinished(() => void server.close().closeAllConnections())
  await once(server.listen(0, "127.0.0.1"), "listening")
  return `http://127.0.0.1:${server.address().port}/some/page`
}

const deploy = async (tool, options) => {
  const app = newApp()
  const warnings = await app.build(tool, { entry: "./src/page.ts", isBrowser: true, hasPackages: true, ...options })
  return { warnings, url: await serve(app.deploy(), options.format === "iife" ? "" : "module") }
}

/** Starts Vite's development server on src/page.ts, and gives its URL. */
const develop = async (app, plugins) => {
  app.write("vite.config.js", viteConfig(plugins))
  app.write("index.html", `<!doctype html><body><script type="module" src="/src/page.ts"></script>`)
  app.write(
    "serve.js",
    `import { createServer } from "vite"
    const server = await (await createServer({ base: "/base/", server: { host: "127.0.0.1", port: 0 } })).listen()
    console.log("at", server.resolvedUrls.local[0])`
  )
  return (await launch(["serve.js"], { cwd: app.cwd }).printed(/^at (\S+)/m))[1]
}

const works = { text: greetings("threads", "fibers"), starts: 1 }

describe("Web Workers run", () => {
  it.each([
    ["esbuild", { format: "esm" }],
    ["esbuild", { format: "iife" }],
    ["vite", { base: "/static/" }],
    ["vite", { base: "./", worker: { format: "es" } }],
    ["webpack", { format: "iife" }]
  ])("from what %s builds with %j", async (tool, options) => {
    const { url, warnings } = await deploy(tool, options)
    expect(warnings).toBe("")
    expect(await visit(url)).toEqual(works)
  })

  it.each(["inner", "outer"])(
    "inside one another, from a Vite build with a relative base that ends with %s",
    async (last) => {
      const { url } = await deploy("vite", { base: "./", entry: "./src/nested/page.ts", last })
      expect((await visit(url)).text).toBe("outer, inner")
    }
  )

  it.each([
    ["vite", { base: "/static/" }],
    ["webpack", { format: "iife" }]
  ])("that fetch an asset which %s has built", async (tool, options) => {
    const { url } = await deploy(tool, { ...options, entry: "./src/asset/page.ts" })
    expect((await visit(url)).text).toBe("an asset")
  })

  it("from Vite's development server", async () => {
    expect(await visit(await develop(newApp(), "effectExecutor()"))).toEqual(works)
  })
})

describe("Workers.platform runs Web Workers", () => {
  const onPlatform = { text: greetings("platform"), starts: 1 }

  it.each([
    ["vite", { base: "/static/", bare: true }],
    ["vite", { base: "/static/" }],
    ["rspack", { format: "iife", bare: true }]
  ])("from what %s builds with %j", async (tool, options) => {
    const { url, warnings } = await deploy(tool, { ...options, entry: "./src/platform/page.ts" })
    expect(warnings).toBe("")
    expect(await visit(url)).toEqual(onPlatform)
  })

  /** An application that has only a page, and the pools as a package that was compiled file by file. */
  const appWithLibrary = async () => {
    const app = newApp()
    const library = join(app.cwd, "node_modules/library")
    for (const file of globSync("{platform/*,lib/*,tasks,it's plain}.ts", { cwd: join(app.cwd, "src") })) {
      const { code } = await transform(await readFile(join(app.cwd, "src", file), "utf8"), { loader: "ts" })
      const compiled = code.replace("~lib/", "./lib/").replace(/"(\.\.?\/[^"]*?)(\.ts)?"/g, `"$1.js"`)
      app.write(join("node_modules/library", file.replace(/ts$/, "js")), compiled)
    }
    await writeFile(
      join(library, "package.json"),
      `{ "name": "library", "type": "module", "exports": "./platform/onWebWorkers.js" }`
    )
    const page = await readFile(join(app.cwd, "src/platform/page.ts"), "utf8")
    await rm(join(app.cwd, "src"), { recursive: true })
    app.write("src/page.ts", page.replace("./onWebWorkers", "library"))
    return app
  }

  it("from a library inside a Vite application", async () => {
    const app = await appWithLibrary()
    const options = { entry: "./src/page.ts", isBrowser: true, hasPackages: true, bare: true, base: "/static/" }
    expect(await app.build("vite", options)).toBe("")
    expect(await visit(await serve(app.deploy()))).toEqual(onPlatform)
  })

  it("from a library that Vite's development server has pre-bundled", async () => {
    expect((await visit(await develop(await appWithLibrary(), ""))).text).toBe(onPlatform.text)
  })
})

it.each([
  ["esbuild", {}],
  ["vite", { base: "/static/" }]
])("a page that %s builds without the plugin is told of it", async (tool, options) => {
  const { url } = await deploy(tool, { ...options, bare: true })
  expect(await visit(url)).toEqual({ text: expect.stringMatching(advice), starts: 1 })
})
