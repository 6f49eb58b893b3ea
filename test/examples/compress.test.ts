import { describe, expect, it } from "@effect/vitest"
import { execFileSync } from "node:child_process"
import {
  chmodSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  truncateSync,
  writeFileSync
} from "node:fs"
import { dirname, join } from "node:path"
import { gunzipSync } from "node:zlib"
import { launch, root, run, scratch } from "../support/programs.ts"

const directory = scratch("compress-")
const main = join(root, "examples/compress/main.ts")
const bytes = (...parts) => Buffer.from(join(...parts), "latin1")
const listing = (folder) =>
  execFileSync("find", [".", "-type", "f", "-print0"], { cwd: folder, encoding: "latin1" })
    .split("\0")
    .filter(Boolean)
    .map((path) => path.slice(2))
    .sort()

const folderWith = (names) => {
  const from = mkdtempSync(join(directory, "in "))
  for (const name of names) {
    mkdirSync(bytes(from, dirname(name)), { recursive: true })
    writeFileSync(bytes(from, name), name === "empty" ? "" : name.repeat(1000))
  }
  return { from, to: `${from} out` }
}

// The check is GNU's sha256sum, and other systems refuse some of these names.
describe.runIf(process.platform === "linux")("npm start", () => {
  it("compresses every regular file, whatever its name, with sums that sha256sum accepts", async () => {
    const names = [
      "empty",
      "a/b/c.txt",
      " lead",
      "*star",
      "-",
      "--help",
      "new\nline",
      "return\r",
      "back\\slash",
      "\xff\xfe/bad \xe9",
      "\xc3\xa9",
      "SHA256SUMS",
      "\x1b[31m"
    ]
    const { from } = folderWith(names)
    symlinkSync("empty", join(from, "link"))
    symlinkSync(".", join(from, "loop"))
    execFileSync("mkfifo", [join(from, "pipe")])
    const to = join(from, "out")
    // The second run must not compress the first one's output.
    for (const _ of [1, 2])
      expect(await run([main, from, "--out", to])).toMatch(
        /^0\/13 files, .* queued\n(.*\n)*Compressed 13 files.* 0 failed/
      )
    expect(listing(to)).toEqual([...names.map((name) => `${name}.gz`), "SHA256SUMS"].sort())
    for (const name of names)
      expect(gunzipSync(readFileSync(bytes(to, `${name}.gz`)))).toEqual(readFileSync(bytes(from, name)))
    expect(
      execFileSync("sha256sum", ["-c", "--strict", join(to, "SHA256SUMS")], { cwd: from, encoding: "latin1" }).match(
        /: OK$/gm
      )
    ).toHaveLength(13)
  })

  it("keeps every file, in order, when they fill several tasks", async () => {
    const names = Array.from({ length: 300 }, (_, i) => `${i % 7}/file ${i}`).sort()
    const { from, to } = folderWith(names)
    expect(await run([main, from, "--out", to])).toContain("Compressed 300 files")
    const checked = execFileSync("sha256sum", ["-c", join(to, "SHA256SUMS")], { cwd: from, encoding: "utf8" })
    expect(checked).toBe(names.map((name) => `${name}: OK\n`).join(""))
    for (const name of names) expect(String(gunzipSync(readFileSync(join(to, `${name}.gz`))))).toBe(name.repeat(1000))
  })

  it("joins the chunks of a large file into one gzip stream", async () => {
    const { from, to } = folderWith([])
    const sizes = [2 ** 22 - 1, 2 ** 22, 2 ** 23 + 1]
    for (const size of sizes) writeFileSync(join(from, String(size)), Buffer.alloc(size, `${size} bytes, `))
    await run([main, from, "--out", to])
    for (const size of sizes) {
      // Unlike zlib and gzip, this refuses a file of several streams.
      const stream = new Blob([readFileSync(join(to, `${size}.gz`))]).stream()
      const back = await new Response(stream.pipeThrough(new DecompressionStream("gzip"))).arrayBuffer()
      expect(Buffer.from(back).equals(readFileSync(join(from, String(size))))).toBe(true)
    }
    execFileSync("sha256sum", ["-c", "--strict", join(to, "SHA256SUMS")], { cwd: from })
  })

  it("reports a file that fails, as text, and goes on with the rest", async () => {
    const tooLong = `\x1b[2J${"x".repeat(251)}`
    const { from, to } = folderWith(["good", "private", tooLong])
    chmodSync(join(from, "private"), 0)
    // Root reads anything unless it gives up the right to.
    const dropRights = ["--bounding-set=-dac_override,-dac_read_search", process.execPath]
    const args = [main, from, "--out", to]
    const { code, stderr } = await (
      process.getuid() === 0 ? launch([...dropRights, ...args], { command: "setpriv" }) : launch(args)
    ).done
    expect([code, stderr]).toEqual([1, `failed: \\u{1b}[2J${"x".repeat(251)}: ENAMETOOLONG\nfailed: private: EACCES\n`])
    expect(listing(to)).toEqual(["SHA256SUMS", "good.gz"])
  })

  it("gives one line for a missing folder, and has help", async () => {
    const missing = join(directory, "missing")
    expect(await launch([main, missing]).done).toMatchObject({
      code: 1,
      stdout: "",
      stderr: `error: cannot read ${missing}: no such folder\n`
    })
    expect((await launch([main, directory, "--out", directory]).done).stderr).toMatch(/^error: --out must not be/)
    expect(await run([main, "--help"])).toContain("--out")
  })

  it("streams a huge file, and leaves none half-written on Ctrl-C", async () => {
    const { from, to } = folderWith(["a small one", "huge"])
    truncateSync(join(from, "huge"), 2 ** 36)
    const { child, done, printed } = launch([main, from, "--out", to])
    await printed(/1\/2 files/)
    child.kill("SIGINT")
    expect(await done).toMatchObject({ code: 130, stderr: expect.stringContaining("Interrupted") })
    expect(readdirSync(to)).toEqual(["a small one.gz"])
  })
})
