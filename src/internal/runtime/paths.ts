import { builtin } from "./builtins.ts"

const [fs, path, url] = [builtin("node:fs"), builtin("node:path"), builtin("node:url")]

/** The URL of an absolute path. Anything else is given back as text. */
export const toFileUrl = (location: string | URL): string =>
  typeof location === "string" && path?.isAbsolute(location) ? url!.pathToFileURL(location).href : String(location)

/** A module's place as a message shows it: the path of a file, or else the URL. */
export const pathOf = (href: string): string => (url && href.startsWith("file:") ? url.fileURLToPath(href) : href)

/** `tsc` renames the files that it compiles, and rewrites imports to match, but not the text in a `new URL`. */
export const compiledUrl = (href: string): string => {
  const compiled = href.replace(/^(file:[^?#]*\.[cm]?)tsx?(?=$|[?#])/, "$1js")
  // Deno runs the source, and would ask for a permission.
  if (compiled === href || fs === undefined || "Deno" in globalThis) return href
  try {
    return !fs.existsSync(new URL(href)) && fs.existsSync(new URL(compiled)) ? compiled : href
  } catch {
    // Node's permission model does not let this program look.
    return href
  }
}
