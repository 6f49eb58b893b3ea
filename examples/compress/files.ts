/**
 * The main thread's dealings with the disk: finding the files, and writing the list of checksums.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import type { Compressed, Folders } from "./gzip.ts"
import { codeOf, type Failure, raw, shown } from "./paths.ts"

const reasons: Record<string, string> = { ENOENT: "no such folder", ENOTDIR: "not a folder", EEXIST: "not a folder" }

const attempt = <A>(verb: "read" | "write to", path: string, action: () => A): Effect.Effect<A, Error> =>
  Effect.try({
    try: action,
    catch: (error) => new Error(`cannot ${verb} ${shown(path)}: ${reasons[codeOf(error)] ?? codeOf(error)}`)
  })

/** npm runs scripts in the package's folder, and notes the user's own in INIT_CWD. */
const absolute = (given: string): string => {
  const base = process.env.npm_lifecycle_event === "start" ? (process.env.INIT_CWD ?? "") : ""
  return Buffer.from(resolve(base, given)).toString("latin1")
}

const real = (path: string): string => realpathSync.native(raw(path), "latin1")

const temporary = (prefix: string): string => mkdtempSync(raw(prefix) as never, "latin1")

/** Checks the folder to read and makes the ones to write. The staging folder goes when the scope closes. */
export const openFolders: (dir: string, out: string | undefined) => Effect.Effect<Folders, Error, Scope.Scope> =
  Effect.fnUntraced(function* (dir, out) {
    const [source, target] = [absolute(dir), absolute(out ?? tmpdir())]
    const from = yield* attempt("read", source, () => {
      readdirSync(raw(source))
      return real(source)
    })
    const to = yield* attempt("write to", target, () => {
      mkdirSync(raw(target), { recursive: true })
      return real(out === undefined ? temporary(join(target, "compressed-")) : target)
    })
    if (from === to)
      return yield* Effect.fail(
        new Error("--out must not be the folder that is compressed, whose files it could overwrite")
      )
    const staging = yield* Effect.acquireRelease(
      attempt("write to", to, () => temporary(join(to, ".partial-"))),
      (path) => Effect.sync(() => rmSync(raw(path), { recursive: true }))
    )
    return { from, to, staging }
  })

/** The regular files to compress, in order, and the folders that cannot be read. */
export const findFiles = ({ from, to }: Folders): { paths: Array<string>; unreadable: Array<Failure> } => {
  const paths: Array<string> = []
  const unreadable: Array<Failure> = []
  const visit = (folder: string): void => {
    try {
      for (const entry of readdirSync(raw(join(from, folder)), { withFileTypes: true, encoding: "buffer" })) {
        const path = join(folder, entry.name.toString("latin1"))
        if (entry.isFile()) paths.push(path)
        else if (entry.isDirectory() && join(from, path) !== to) visit(path)
      }
    } catch (error) {
      unreadable.push({ path: folder, code: codeOf(error) })
    }
  }
  visit("")
  return { paths: paths.sort(), unreadable }
}

const sizeOf = (path: string): number => {
  try {
    return statSync(raw(path)).size
  } catch {
    // The thread that tries to open it will say why.
    return 0
  }
}

/** Groups the files into tasks of about a megabyte, since a small file takes less time to compress than to hand over. */
export const inBatches = (paths: ReadonlyArray<string>, { from }: Folders): Array<Array<string>> => {
  const batches: Array<Array<string>> = []
  let bytes = Infinity
  for (const path of paths) {
    // Opening and moving a file costs about as much as compressing 8 kB.
    const size = sizeOf(`${from}/${path}`) + 8192
    if (bytes + size > 2 ** 20) {
      batches.push([])
      bytes = 0
    }
    batches.at(-1)!.push(path)
    bytes += size
  }
  return batches
}

/** A line for `sha256sum -c`, which marks an escaped name with a backslash and takes `-` for its input. */
const checksumLine = ({ path, sha256 }: Compressed): string => {
  const name = path.replaceAll("\\", "\\\\").replaceAll("\n", "\\n").replaceAll("\r", "\\r")
  return `${name === path ? "" : "\\"}${sha256}  ${path === "-" ? "./-" : name}\n`
}

export const writeChecksums = (
  files: ReadonlyArray<Compressed>,
  { staging, to }: Folders
): Effect.Effect<void, Error> =>
  attempt("write to", join(to, "SHA256SUMS"), () => {
    const partial = raw(join(staging, "sums"))
    writeFileSync(partial, raw(files.map(checksumLine).join("")))
    renameSync(partial, raw(join(to, "SHA256SUMS")))
  })
