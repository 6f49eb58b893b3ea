import { describe, expect, it } from "@effect/vitest"
import { marked } from "marked"
import { existsSync, globSync } from "node:fs"
import { dirname, join } from "node:path"
import { bin, launch, root } from "../support/programs.ts"
import { pages, read, writeBlocks } from "./pages.ts"

const project = join(root, "build/docs")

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

describe("the docs", () => {
  it("have code that compiles", async () => {
    writeBlocks(project)
    expect(await launch([bin("tsc"), "-p", project]).done).toMatchObject({ code: 0, stdout: "" })
  })

  const allPages = [...pages, "examples/README.md", "bench/README.md", "test/README.md"]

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
    const tests = ["matrix/examples", "examples/compress", "matrix/cluster/example", "matrix/playground/playground"]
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
