/**
 * Next.js traces only files below one folder, so this application lives in this one, beside Next's own install.
 */
import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import { cpSync, rmSync } from "node:fs"
import { join, relative } from "node:path"
import { chromium } from "playwright-core"
import { onTestFinished } from "vitest"
import { freePort } from "../../../examples/cluster/servers.ts"
import { launch, root, scratch } from "../../support/programs.ts"
import { chromiumOptions } from "../chromium.ts"
import { installPacked } from "../pack.ts"
import { greetings } from "./apps.ts"

const cwd = join(import.meta.dirname, "build/my app")
const elsewhere = scratch("next-")
const next = join(import.meta.dirname, "node_modules/next/dist/bin/next")
const env = {
  NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, "next/offline.cjs"))}`,
  NODE_ENV: undefined
}

/** `overlay` is the folder with the routes and the configuration. */
const makeApp = (overlay) => {
  rmSync(cwd, { recursive: true, force: true })
  for (const name of ["app", overlay]) cpSync(join(import.meta.dirname, name), cwd, { recursive: true })
  installPacked(cwd, [])
  // Copies, since a link would lead out of the traced folder.
  for (const name of ["effect", "@effect/platform-node", "@effect/platform-node-shared", "@effect/platform-browser"])
    cpSync(join(root, "node_modules", name), join(cwd, "node_modules", name), { recursive: true })
}
afterAll(() => rmSync(cwd, { recursive: true, force: true }))

/** Gives what the server printed. */
const withServer = async (args, options, use) => {
  const port = await freePort()
  const server = launch(args, { cwd, env: { ...env, PORT: `${port}`, HOSTNAME: "127.0.0.1" }, ...options })
  try {
    await server.printed(/Ready in/)
    const origin = `http://127.0.0.1:${port}`
    await use(origin, async (path) => (await fetch(`${origin}/${path}`)).text())
  } finally {
    // Not SIGKILL, which would leave the process that `next dev` forks.
    server.child.kill()
    await server.done
  }
  return (await server.done).stdout
}

/** The app router bundles every package, and the pages router leaves them outside. */
const expectBothRouters = (args, { andThen = async (_origin) => {}, ...options } = {}) =>
  withServer(args, options, async (origin, get) => {
    for (const path of ["greet", "api/greet"]) expect(await get(path)).toBe(greetings("fibers", "threads", "processes"))
    await andThen(origin)
  })

/** Moves the standalone output away, deletes all else, and gives the path of its server. */
const deployStandalone = (name) => {
  const deployed = join(elsewhere, name)
  const app = join(deployed, relative(import.meta.dirname, cwd))
  cpSync(join(cwd, ".next/standalone"), deployed, { recursive: true, verbatimSymlinks: true })
  cpSync(join(cwd, ".next/static"), join(app, ".next/static"), { recursive: true })
  rmSync(cwd, { recursive: true })
  return join(app, "server.js")
}

const expectWebWorkers = async (origin, expected = "HELLO BROWSER") => {
  const browser = await chromium.launch(chromiumOptions())
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  await page.goto(`${origin}/browser`, { timeout: 0 })
  expect(await page.locator("output:not(:empty)").textContent({ timeout: 0 })).toBe(expected)
}

// A production build takes minutes on a busy machine.
describe("Next.js with webpack and the plugin runs workers", { timeout: 900_000 }, () => {
  beforeAll(() => makeApp("next"))

  it("in dev", () => expectBothRouters([next, "dev", "--webpack", "--hostname", "127.0.0.1"]))

  it("in start and standalone, without the source", async () => {
    const { code, stderr } = await launch([next, "build", "--webpack"], { cwd, env }).done
    expect.soft({ code, stderr }).toEqual({ code: 0, stderr: "" })
    rmSync(join(cwd, "src"), { recursive: true })
    await expectBothRouters([next, "start", "--hostname", "127.0.0.1"], { andThen: expectWebWorkers })
    await expectBothRouters([deployStandalone("webpack")], { cwd: elsewhere })
  })
})

describe("Next.js with Turbopack runs Workers.platform", { timeout: 900_000 }, () => {
  beforeAll(() => makeApp("turbopack"))

  const expectPlatform = async (origin, get) => {
    for (const path of ["platform", "api/platform"]) expect(await get(path)).toBe(greetings("platform"))
    await expectWebWorkers(origin, greetings("platform"))
  }

  it("in dev, where it tells Workers.threads that they will not be deployed", async () => {
    const printed = await withServer([next, "dev", "--hostname", "127.0.0.1"], {}, async (origin, get) => {
      await expectPlatform(origin, get)
      expect(await get("threads")).not.toContain("add the plugin")
    })
    expect(printed).toMatch(/WARN.*Turbopack does not build.*use Workers\.platform/)
  })

  it("in standalone, without the source", async () => {
    const { code, stderr } = await launch([next, "build"], { cwd, env }).done
    expect.soft({ code, stderr }).toEqual({ code: 0, stderr: "" })
    const printed = await withServer([deployStandalone("turbopack")], { cwd: elsewhere }, expectPlatform)
    expect(printed).not.toContain("WARN")
  })
})
