/**
 * Runs every block in the README and the docs that has no `declare`. The guide's server never ends by itself, and
 * `guide.test.ts` runs it.
 */
import { beforeAll, describe, expect, it } from "@effect/vitest"
import { join } from "node:path"
import { blocksOf, folderOf, pages, writeBlocks } from "../package/pages.ts"
import { bin, root, run } from "../support/programs.ts"

const project = join(root, "build/blocks")

beforeAll(() => writeBlocks(project))

describe("the docs", () => {
  const runnable = pages.flatMap((page) =>
    blocksOf(page)
      .filter(({ code, name }) => !/^declare /m.test(code) && `${page} ${name}` !== "docs/guide.md server.ts")
      .map((block) => ({ page, ...block }))
  )
  it.each(runnable)("$page has a $name that runs, and prints what it says", async ({ code, name, page }) => {
    const path = join(folderOf(project, page), name)
    const output = await run(
      code.includes("@effect/vitest")
        ? [bin("vitest"), "run", "--root", folderOf(project, page), "--config", join(project, "vitest.config.js")]
        : [path]
    )
    for (const [, line] of code.matchAll(/\/\/ Prints (.*)$/gm)) expect(output.split("\n")).toContain(line)
  })
})
