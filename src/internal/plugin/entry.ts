/**
 * The source of a worker entry, and what a call inside such an entry gets for a URL.
 */
import { createHash } from "node:crypto"
import { basename, extname } from "node:path"
import { builtExportsKey, workerUrlKey } from "../runtime/bundlers.ts"
import { plainWorkerPath } from "./paths.ts"
import type { Target } from "./sites.ts"

/** Text as a JavaScript literal. Every path that reaches generated code goes through this. */
export const quote = (text: string): string => JSON.stringify(text)

const globalAt = (key: string): string => `globalThis[Symbol.for(${quote(key)})]`

export const builtExports = globalAt(builtExportsKey)

export const entrySource = ({ file, isPlain }: Target): string =>
  isPlain
    ? `import { plainEntry } from ${quote(plainWorkerPath)}\n` +
      `${builtExports} = { default: plainEntry(() => import(${quote(file)})) }\n`
    : `import * as tasks from ${quote(file)}\n${builtExports} = tasks\n`

/** What an entry's file name begins with. It has nothing that a URL or a bundler's name pattern would read. */
export const entryName = ({ file }: Target): string => `${basename(file, extname(file)).replaceAll(/\W/g, "-")}.worker`

export const digest = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 12)

/** A target as part of a module's id, in characters that no bundler gives a meaning. */
export const encodeTarget = ({ file, isPlain }: Target): string =>
  Buffer.from(JSON.stringify({ file, isPlain })).toString("hex")

export const decodeTarget = (text: string): Target => JSON.parse(Buffer.from(text, "hex").toString())

/** The URL of the output file in which this expression ends up. */
export const outputUrl = (isEsm: boolean): string =>
  isEsm ? "import.meta.url" : `require("node:url").pathToFileURL(__filename)`

/** In a worker: the URL of another entry, which is in the same folder. */
export const siblingUrl = (name: string): string => `new URL(${name}, ${globalAt(workerUrlKey)}).href`

/**
 * The URL of a target that is among the entries being built, `enclosing`, outermost first. Building it again
 * would never end. The innermost is the running worker's own; any other is there through an import cycle.
 */
export const enclosingUrl = (target: Target, enclosing: ReadonlyArray<Target>): string | undefined => {
  const index = enclosing.findIndex(({ file, isPlain }) => file === target.file && isPlain === target.isPlain)
  if (index < 0) return undefined
  // A worker tells task sets apart by their URLs.
  return index === enclosing.length - 1 ? globalAt(workerUrlKey) : siblingUrl(quote(`#${index}`))
}
