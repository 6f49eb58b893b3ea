/**
 * The TypeScript blocks of the README, the docs and the doc comments, each as a module of its own. A block whose
 * first line is `// name.ts` gets that name, so that others can import it; the README's are there for every page.
 */
import { globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { root } from "../support/programs.ts"

export const read = (path) => readFileSync(join(root, path), "utf8")
export const pages = ["README.md", ...globSync("docs/*.md", { cwd: root })]

export const blocksOf = (page) =>
  [
    ...read(page)
      .replace(/^ \*( |$)/gm, "")
      .matchAll(/^```ts\n(.*?)^```/gms)
  ].map(([, code], i) => ({
    code,
    name: /^\/\/ ([\w.]+\.ts)\n/.exec(code)?.[1] ?? `block${i + 1}.ts`
  }))

export const folderOf = (project, page) => join(project, page.replaceAll(/\W/g, "-"))

/** `project` is a folder in `build`. */
export const writeBlocks = (project) => {
  rmSync(project, { recursive: true, force: true })
  for (const page of [...pages, ...globSync("src/*.ts", { cwd: root })]) {
    mkdirSync(folderOf(project, page), { recursive: true })
    for (const { code, name } of [...blocksOf("README.md"), ...blocksOf(page)])
      writeFileSync(join(folderOf(project, page), name), code)
  }
  const config = { extends: "../../tsconfig.json", compilerOptions: { noUnusedLocals: false }, include: ["."] }
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify(config))
  writeFileSync(join(project, "vitest.config.js"), "export default {}")
}
