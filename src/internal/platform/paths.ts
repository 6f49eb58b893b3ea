// Looked up, not imported, so that a task set bundles for runtimes that have no files.
const path = globalThis.process?.getBuiltinModule?.("node:path")
const url = globalThis.process?.getBuiltinModule?.("node:url")

/** The URL of an absolute path. Anything else is given back as text. */
export const toFileUrl = (location: string | URL): string =>
  typeof location === "string" && path?.isAbsolute(location) ? url.pathToFileURL(location).href : String(location)

/** A module's place as a message shows it: the path of a file, or else the URL. */
export const pathOf = (href: string): string => (url && href.startsWith("file:") ? url.fileURLToPath(href) : href)
