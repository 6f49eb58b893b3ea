/**
 * Next.js traces only files below one folder, so this application lives in this one, beside Next's own install.
 */
import { beforeAll, describe, expect, it } from "@effect/vitest"
import { cpSync, rmSync } from "node:fs"
import { join, relative } from "node:path"
import { afterAll } from "vitest"
import { freePort } from "../../../examples/cluster/servers.ts"
import { launch, root, run, scratch } from "../../support/programs.ts"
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
  for (const name of ["effect", "@effect/platform-node", "@effect/platform-node-shared"])
    cpSync(join(root, "node_modules", name), join(cwd, "node_modules", name), { recursive: true })
})
afterAll(() => rmSync(cwd, { recursive: true, force: true }))

/** The app router bundles every package, and the pages router leaves them outside. */
const expectBothRouters = async (args, options = {}) => {
  const port = await freePort()
  const server = launch(args, { cwd, env: { ...env, PORT: `${port}`, HOSTNAME: "127.0.0.1" }, ...options })
  try {
    await server.printed(/Ready in/)
    for (const path of ["greet", "api/greet"])
      expect(await (await fetch(`http://127.0.0.1:${port}/${path}`)).text()).toBe(
        greetings("fibers", "threads", "processes")
      )
  } finally {
    // Not SIGKILL, which would leave the process that `next dev` forks.
    server.child.kill()
    await server.done
  }
}

describe("Next.js runs workers", () => {
  it("in dev", () => expectBothRouters([next, "dev", "--webpack", "--hostname", "127.0.0.1"]))

  it("in start and standalone, without the source", async () => {
    expect(await run([next, "build", "--webpack"], { cwd, env })).toContain("Compiled successfully")
    rmSync(join(cwd, "src"), { recursive: true })
    await expectBothRouters([next, "start", "--hostname", "127.0.0.1"])

    const deployed = join(elsewhere, "deployed")
    cpSync(join(cwd, ".next/standalone"), deployed, { recursive: true })
    rmSync(cwd, { recursive: true })
    await expectBothRouters([join(deployed, relative(import.meta.dirname, cwd), "server.js")], { cwd: elsewhere })
  })
})
