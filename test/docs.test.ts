/**
 * Every TypeScript block in the README, the docs and the doc comments is type-checked as a module of its
 * own, and every block in the README and the docs that has no `declare` is run. A block whose first line is
 * `// name.ts` gets that name, so that others can import it; the README's are there for every page.
 */
import { beforeAll, describe, expect, it } from "@effect/vitest"
import { existsSync, globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { bin, launch, root, run } from "./support/programs.ts"

const project = join(root, "build/docs")
const read = (path) => readFileSync(join(root, path), "utf8")
const pages = ["README.md", ...globSync("docs/*.md", { cwd: root })]

const blocksOf = (page) =>
  [
    ...read(page)
      .replace(/^ \*( |$)/gm, "")
      .matchAll(/^```ts\n(.*?)^```/gms)
  ].map(([, code], i) => ({
    code,
    name: /^\/\/ ([\w.]+\.ts)\n/.exec(code)?.[1] ?? `block${i + 1}.ts`
  }))

const folderOf = (page) => join(project, page.replaceAll(/\W/g, "-"))

beforeAll(() => {
  rmSync(project, { recursive: true, force: true })
  for (const page of [...pages, ...globSync("src/*.ts", { cwd: root })]) {
    mkdirSync(folderOf(page), { recursive: true })
    for (const { code, name } of [...blocksOf("README.md"), ...blocksOf(page)])
      writeFileSync(join(folderOf(page), name), code)
  }
  const config = { extends: "../../tsconfig.json", compilerOptions: { noUnusedLocals: false }, include: ["."] }
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify(config))
  writeFileSync(join(project, "vitest.config.js"), "export default {}")
})

describe("the docs", () => {
  it("have code that compiles", async () => {
    expect(await launch([bin("tsc"), "-p", project]).done).toMatchObject({ code: 0, stdout: "" })
  })

  const runnable = pages.flatMap((page) =>
    blocksOf(page)
      .filter(({ code }) => !/^declare /m.test(code))
      .map((block) => ({ page, ...block }))
  )
  it.each(runnable)("$page has a $name that runs, and prints what it says", async ({ code, name, page }) => {
    const path = join(folderOf(page), name)
    const output = await run(
      code.includes("@effect/vitest")
        ? [bin("vitest"), "run", "--root", folderOf(page), "--config", join(project, "vitest.config.js")]
        : [path]
    )
    for (const [, line] of code.matchAll(/\/\/ Prints (.*)$/gm)) expect(output.split("\n")).toContain(line)
  })

  it.each(pages)("%s links only to files that exist", (page) => {
    const links = [...read(page).matchAll(/\]\(([^)#:]+)[)#]/g)].map(([, path]) => path)
    expect(links.filter((path) => !existsSync(join(root, dirname(page), path)))).toEqual([])
  })

  it("have every example run by a test", () => {
    const tests = ["examples", "compress", "matrix/playground/playground"]
      .map((name) => read(`test/${name}.test.ts`))
      .join()
    const programs = globSync(["*.ts", "*/main.ts"], { cwd: join(root, "examples") }).filter(
      (path) => path !== "tasks.ts"
    )
    expect(
      programs.filter((path) => !tests.includes(`"${path.slice(0, -3)}"`) && !tests.includes(`examples/${path}`))
    ).toEqual([])
  })
})
