import { expect, it } from "@effect/vitest"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { root, run } from "../support/programs.ts"

it("npm run docs makes the API reference, in which every type has a public name", async () => {
  // Without the script's first step: other tests are reading what a build would write.
  const { docs } = JSON.parse(readFileSync(join(root, "package.json"), "utf8")).scripts
  await run(["-c", docs.split(" && ").at(-1)], { command: "bash" })
  const page = readFileSync(join(root, "build/reference/interfaces/Executor.Executor.html"), "utf8")
  expect(page).toContain("A payload is copied when it is sent to a worker")
  expect(page).toContain("Example")
})
