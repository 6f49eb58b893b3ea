import { mkdirSync, mkdtempSync, readdirSync, realpathSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import { codeOf, FileError, raw } from "./tasks.ts"

/** A path for a terminal, which must not obey the control characters in it. */
export const shown = (path: string): string =>
  raw(path)
    .toString()
    .replace(/[\p{Cc}\p{Cf}]/gu, (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`)

/** npm runs scripts in the package's folder, and notes the user's own in INIT_CWD. */
const folder = (given: string, verb: string, prepare: (path: string) => unknown): string => {
  const path = resolve(process.env.npm_lifecycle_event === "start" ? (process.env.INIT_CWD ?? "") : "", given)
  try {
    prepare(path)
    return realpathSync(path, "latin1")
  } catch (error) {
    const reason = { ENOENT: "no such folder", ENOTDIR: "not a folder", EEXIST: "not a folder" }[codeOf(error)]
    throw new Error(`cannot ${verb} ${shown(Buffer.from(path).toString("latin1"))}: ${reason ?? codeOf(error)}`)
  }
}

export const folders = (dir: string, out: string | undefined): { from: string; to: string } => {
  const from = folder(dir, "read", readdirSync)
  const to = folder(out ?? mkdtempSync(join(tmpdir(), "compressed-")), "write to", (path) =>
    mkdirSync(path, { recursive: true })
  )
  if (from === to) throw new Error("--out must not be the folder that is compressed, whose files it could overwrite")
  return { from, to }
}

/** The regular files below `root`, outside `skipped`, and an error for each folder that cannot be read. */
export function* walk(root: string, skipped: string, path = ""): Generator<string | FileError> {
  try {
    for (const entry of readdirSync(raw(join(root, path)), { withFileTypes: true, encoding: "buffer" })) {
      const child = join(path, entry.name.toString("latin1"))
      if (entry.isFile()) yield child
      else if (entry.isDirectory() && join(root, child) !== skipped) yield* walk(root, skipped, child)
    }
  } catch (error) {
    yield new FileError({ path, code: codeOf(error) })
  }
}

/** A line for `sha256sum -c`, which marks an escaped name with a backslash and takes `-` for its input. */
export const checksumLine = ({ path, sha256 }: { path: string; sha256: string }): string => {
  const name = path.replaceAll("\\", "\\\\").replaceAll("\n", "\\n").replaceAll("\r", "\\r")
  return `${name === path ? "" : "\\"}${sha256}  ${path === "-" ? "./-" : name}\n`
}
