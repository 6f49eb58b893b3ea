/**
 * Runs every block in the README and the docs that has no `declare`. The guide's server never ends by itself, and
 * `guide.test.ts` runs it. A worker's entry runs only in a worker.
 */
import { beforeAll, describe, expect, it } from "@effect/vitest"
import { join } from "node:path"
import { blocksOf, folderOf, pages, writeBlocks } from "../package/pages.ts"
import { bin, root, run } from "../support/programs.ts"

const project = join(root, "build/blocks")
/** A test that starts a worker can outlast the default of five seconds on a busy machine. */
const vitest = [bin("vitest"), "run", "--config", join(project, "vitest.config.js"), "--testTimeout=120000"]

beforeAll(() => writeBlocks(project))

describe("the docs", () => {
  const runnable = pages.flatMap((page) =>
    blocksOf(page)
      .filter(
        ({ code, name }) =>
          !/^declare /m.test(code) && !/entry\.ts$/i.test(name) && `${page} ${name}` !== "docs/guide.md server.ts"
      )
      .map((block) => ({ page, ...block }))
  )
  it.each(runnable)("$page has a $name that runs, and prints what it says", async ({ code, name, page }) => {
    const folder = folderOf(project, page)
    const output = await run(code.includes("@effect/vitest") ? [...vitest, "--root", folder] : [join(folder, name)])
    for (const [, line] of code.matchAll(/\/\/ Prints (.*)$/gm)) expect(output.split("\n")).toContain(line)
  })
})
