/**
 * Writes measured figures into the manual.
 */
import { execFileSync } from "node:child_process"
import { readFileSync, writeFileSync } from "node:fs"
import { fileURLToPath } from "node:url"

const inProject = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url))

export const docsFile = (name: string): string => inProject(`docs/${name}`)

/** Replaces what stands between `<!-- measured: NAME -->` and `<!-- end -->`, for each name. */
export const fill = (parts: Readonly<Record<string, string>>, page = "docs/performance.md"): void => {
  let text = readFileSync(inProject(page), "utf8")
  for (const [name, part] of Object.entries(parts)) {
    const opening = `<!-- measured: ${name} -->`
    const start = text.indexOf(opening)
    const end = text.indexOf("<!-- end -->", start)
    if (start < 0 || end < 0) throw new Error(`${page} has no place for ${opening}`)
    text = `${text.slice(0, start)}${opening}\n\n${part}\n${text.slice(end)}`
  }
  writeFileSync(inProject(page), text)
  execFileSync(process.execPath, [inProject("node_modules/oxfmt/bin/oxfmt"), inProject(page)])
}
