import { build } from "esbuild"
import { once } from "node:events"
import { cpSync, existsSync, readFileSync } from "node:fs"
import { createServer } from "node:http"
import { join } from "node:path"
import { chromium } from "playwright-core"
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest"
import effectExecutor from "../../../src/esbuild.ts"
import { scratch } from "../../support/programs.ts"
import { chromiumOptions } from "../chromium.ts"
import { installPacked } from "../pack.ts"
import { inBrowser, onPlatform } from "./expected.ts"

const app = scratch("browser-")
const isolation = { "cross-origin-opener-policy": "same-origin", "cross-origin-embedder-policy": "require-corp" }
let browser

beforeAll(async () => {
  installPacked(app, ["effect", "@effect/platform-browser"])
  cpSync(join(import.meta.dirname, "app"), app, { recursive: true })
  const common = { absWorkingDir: app, bundle: true, format: "esm", logLevel: "error" } as const
  await build({ ...common, entryPoints: ["page.js"], outdir: "public", plugins: [effectExecutor()] })
  await build({ ...common, entryPoints: ["page.js"], outfile: "public/single.js" })
  await build({
    ...common,
    entryPoints: ["browser", "plain", "throws"].map((name) => `entries/${name}.js`),
    outdir: "public"
  })
  browser = await chromium.launch(chromiumOptions())
})
afterAll(() => browser?.close())

/** Serves a page with these headers on loopback, and opens it. */
const open = async (headers, script = "page.js") => {
  const server = createServer(({ url }, response) => {
    const file = join(app, "public", url)
    if (url === "/")
      response
        .writeHead(200, { ...headers, "content-type": "text/html" })
        .end(`<script type="module" src="${script}"></script>`)
    else if (existsSync(file))
      response.writeHead(200, { ...headers, "content-type": "text/javascript" }).end(readFileSync(file))
    else response.writeHead(404).end()
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  const page = await browser.newPage()
  const errors = []
  page.on("pageerror", (error) => errors.push(error.message))
  await page.goto(`http://127.0.0.1:${server.address().port}/`)
  return {
    page,
    errors,
    play: (name, kind = "threads") => page.evaluate((given) => play(...given), [name, kind]),
    close: () => page.close().then(() => void server.close().closeAllConnections())
  }
}

describe.each([
  ["is cross-origin isolated", isolation, "function", []],
  ["has no shared memory", {}, "undefined", ["lookAhead"]]
])("a page that %s", (_, headers, typeOfSharedMemory, warnedOf) => {
  let tab
  beforeAll(async () => {
    tab = await open(headers)
    expect(await tab.page.evaluate(() => typeof SharedArrayBuffer)).toBe(typeOfSharedMemory)
    return tab.close
  })

  it.each(inBrowser(warnedOf))("%s", { timeout: 60_000 }, async (_, name, expected) => {
    expect(await tab.play(name)).toEqual(expected)
  })

  it.each(onPlatform)("with Workers.platform %s", { timeout: 60_000 }, async (_, name, expected) => {
    expect(await tab.play(name, "platform")).toEqual(expected)
  })

  it("is left with no worker and no uncaught error", async () => {
    await expect.poll(() => tab.page.workers().length, { timeout: 30_000 }).toBe(0)
    // The browser shows the page what an entry throws as it loads.
    expect(tab.errors.filter((error) => !error.includes("no model"))).toEqual([])
  })
})

it.each([
  [
    "whose policy forbids blob: workers",
    { "content-security-policy": "worker-src 'self'" },
    "page.js",
    /allow blob: in worker-src/
  ],
  ["whose one script holds the tasks too", {}, "single.js", /also starts this pool.*add the plugin/]
])("a page %s is told so", async (_, headers, script, message) => {
  const tab = await open(headers, script)
  onTestFinished(tab.close)
  expect(await tab.play("streams")).toMatch(message)
})
