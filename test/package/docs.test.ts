/**
 * Every TypeScript block in the README, the docs and the doc comments is type-checked as a module of its
 * own, and every block in the README and the docs that has no `declare` is run. A block whose first line is
 * `// name.ts` gets that name, so that others can import it; the README's are there for every page.
 * The guide's server never ends by itself, and `matrix/guide.test.ts` runs it.
 */
import { beforeAll, describe, expect, it } from "@effect/vitest"
import { marked } from "marked"
import { existsSync, globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { bin, launch, root, run } from "../support/programs.ts"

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

const tokensOf = (page, type) => {
  const found = []
  marked.walkTokens(marked.lexer(read(page)), (token) => token.type === type && found.push(token))
  return found
}

/** As GitHub makes them from the headings. */
const anchorsOf = (page) =>
  tokensOf(page, "heading").map(({ text }) =>
    text
      .toLowerCase()
      .replaceAll(/[^\p{L}\d _-]/gu, "")
      .replaceAll(" ", "-")
  )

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
      .filter(({ code, name }) => !/^declare /m.test(code) && `${page} ${name}` !== "docs/guide.md server.ts")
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

  const allPages = [...pages, "examples/README.md"]

  it.each(allPages)("%s links only to files and headings that exist", (page) => {
    const isBroken = (link) => {
      const [path, anchor] = link.split("#")
      const target = path ? join(dirname(page), path) : page
      return !existsSync(join(root, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor))
    }
    const links = tokensOf(page, "link").concat(tokensOf(page, "image"))
    expect(links.map(({ href }) => href).filter((href) => !URL.canParse(href) && isBroken(href))).toEqual([])
  })

  it.each(allPages)("%s has a heading for each column of its tables", (page) => {
    const headers = tokensOf(page, "table").map(({ header }) => header.map(({ text }) => text))
    expect(headers.filter((cells) => cells.includes(""))).toEqual([])
  })

  it("have every example run by a test, and in the index", () => {
    const tests = ["examples/examples", "examples/compress", "matrix/playground/playground"]
      .map((name) => read(`test/${name}.test.ts`))
      .join()
    const programs = globSync(["*.ts", "*/main.ts"], { cwd: join(root, "examples") }).filter(
      (path) => !read(`examples/${path}`).includes("export default TaskSet")
    )
    expect(
      programs.filter((path) => !tests.includes(`"${path.slice(0, -3)}"`) && !tests.includes(`examples/${path}`))
    ).toEqual([])
    expect(programs.filter((path) => !read("examples/README.md").includes(`](${path.replace("main.ts", "")}`))).toEqual(
      []
    )
  })
})
