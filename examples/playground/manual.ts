/**
 * The manual as web pages, for the playground to link to.
 */
import { Marked } from "marked"
import { cpSync, globSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"

const root = join(import.meta.dirname, "../..")

const style = `body { max-width: 60rem; margin: auto; padding: 1rem; font: 16px/1.5 system-ui, sans-serif; color: #0f172a }
pre, table { display: block; overflow-x: auto }
pre { padding: 0.75rem; font-size: 13px; background: #f1f5f9 }
td, th { padding: 0.25rem 0.75rem; border-bottom: 1px solid #dbe2ea; text-align: left }
img { max-width: 100% }`

/** As GitHub makes it from a heading, so that the manual's own links work. */
const anchorOf = (heading: string): string =>
  heading
    .toLowerCase()
    .replaceAll(/[^\p{L}\d _-]/gu, "")
    .replaceAll(" ", "-")

const markdown = new Marked({
  renderer: {
    heading({ depth, text, tokens }) {
      return `<h${depth} id="${anchorOf(text)}">${this.parser.parseInline(tokens)}</h${depth}>`
    },
    link({ href, tokens }) {
      if (URL.canParse(href) || href.startsWith("#")) return false
      const text = this.parser.parseInline(tokens)
      // Source files are not served.
      return /\.md(#|$)/.test(href) ? `<a href="${encodeURI(href.replace(".md", ".html"))}">${text}</a>` : text
    }
  }
})

export const writeManual = (folder: string): void => {
  for (const page of globSync(["README.md", "{bench,examples}/README.md", "docs/*.md"], { cwd: root })) {
    const path = join(folder, page.replace(".md", ".html"))
    const body = markdown.parse(readFileSync(join(root, page), "utf8"), { async: false })
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(
      path,
      `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">` +
        `<title>effect-executor manual</title><link rel="icon" href="data:,"><style>${style}</style>${body}`
    )
  }
  for (const picture of globSync("docs/*.{png,svg}", { cwd: root })) cpSync(join(root, picture), join(folder, picture))
}
