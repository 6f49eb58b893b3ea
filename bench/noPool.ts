/**
 * The main job with no pool and no Effect: `noPool.js streams|whole DIR OUT`. Plain asynchronous code, whose zlib and
 * file calls run on libuv's threads. Only `streams` keeps memory bounded, as the example does.
 */
import { createHash, randomUUID } from "node:crypto"
import { createReadStream, createWriteStream } from "node:fs"
import { mkdir, mkdtemp, readdir, readFile, rename, rm, writeFile } from "node:fs/promises"
import { dirname, join, relative } from "node:path"
import { pipeline } from "node:stream/promises"
import { promisify } from "node:util"
import { createGzip, gzip } from "node:zlib"

/** Each writes the compressed file, and gives the checksum. */
const ways: Record<string, (source: string, target: string) => Promise<string>> = {
  async streams(source, target) {
    const hash = createHash("sha256")
    const input = createReadStream(source).on("data", (chunk) => hash.update(chunk))
    await pipeline(input, createGzip(), createWriteStream(target))
    return hash.digest("hex")
  },
  async whole(source, target) {
    const bytes = await readFile(source)
    await writeFile(target, await promisify(gzip)(bytes))
    return createHash("sha256").update(bytes).digest("hex")
  }
}

const [way, from, to] = process.argv.slice(2)
const staging = await mkdtemp(join(to, ".partial-"))
const paths = (await readdir(from, { recursive: true, withFileTypes: true }))
  .filter((entry) => entry.isFile())
  .map((entry) => relative(from, join(entry.parentPath, entry.name)))
  .sort()

const lines: Array<string> = []
const remaining = paths.entries()
const work = async (): Promise<void> => {
  for (const [i, path] of remaining) {
    const [partial, target] = [join(staging, randomUUID()), join(to, `${path}.gz`)]
    lines[i] = `${await ways[way](join(from, path), partial)}  ${path}\n`
    await mkdir(dirname(target), { recursive: true })
    await rename(partial, target)
  }
}
await Promise.all(Array.from({ length: 32 }, work))
await writeFile(join(to, "SHA256SUMS"), lines.join(""))
await rm(staging, { recursive: true })
