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

beforeAll(() => {
  rmSync(cwd, { recursive: true, force: true })
  for (const name of ["app", "next"]) cpSync(join(import.meta.dirname, name), cwd, { recursive: true })
  installPacked(cwd, [])
  // Copies, since a link would lead out of the traced folder.
  for (const name of ["effect", "@effect/platform-node", "@effect/platform-node-shared", "@effect/platform-browser"])
    cpSync(join(root, "node_modules", name), join(cwd, "node_modules", name), { recursive: true })
})
afterAll(() => rmSync(cwd, { recursive: true, force: true }))

/** The app router bundles every package, and the pages router leaves them outside. */
const expectBothRouters = async (args, { andThen = async (_origin) => {}, ...options } = {}) => {
  const port = await freePort()
  const server = launch(args, { cwd, env: { ...env, PORT: `${port}`, HOSTNAME: "127.0.0.1" }, ...options })
  try {
    await server.printed(/Ready in/)
    for (const path of ["greet", "api/greet"])
      expect(await (await fetch(`http://127.0.0.1:${port}/${path}`)).text()).toBe(
        greetings("fibers", "threads", "processes")
      )
    await andThen(`http://127.0.0.1:${port}`)
  } finally {
    // Not SIGKILL, which would leave the process that `next dev` forks.
    server.child.kill()
    await server.done
  }
}

const expectWebWorkers = async (origin) => {
  const browser = await chromium.launch(chromiumOptions())
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  await page.goto(`${origin}/browser`, { timeout: 0 })
  expect(await page.locator("output:not(:empty)").textContent({ timeout: 0 })).toBe("HELLO BROWSER")
}

// A production build takes minutes on a busy machine.
describe("Next.js runs workers", { timeout: 900_000 }, () => {
  it("in dev", () => expectBothRouters([next, "dev", "--webpack", "--hostname", "127.0.0.1"]))

  it("in start and standalone, without the source", async () => {
    const { code, stderr } = await launch([next, "build", "--webpack"], { cwd, env }).done
    expect.soft({ code, stderr }).toEqual({ code: 0, stderr: "" })
    rmSync(join(cwd, "src"), { recursive: true })
    await expectBothRouters([next, "start", "--hostname", "127.0.0.1"], { andThen: expectWebWorkers })

    const deployed = join(elsewhere, "deployed")
    cpSync(join(cwd, ".next/standalone"), deployed, { recursive: true })
    rmSync(cwd, { recursive: true })
    await expectBothRouters([join(deployed, relative(import.meta.dirname, cwd), "server.js")], { cwd: elsewhere })
  })
})
