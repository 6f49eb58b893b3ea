/**
 * The job of `npm start`, as whole processes, on the installed `effect` folder.
 */
import { equal, ok } from "node:assert"
import { execFileSync } from "node:child_process"
import { createHash } from "node:crypto"
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { gunzipSync } from "node:zlib"

const near = (path: string): string => fileURLToPath(new URL(path, import.meta.url))
const from = near("../../../node_modules/effect/")

/** Node's arguments, given the folder to write to. */
export const programs = {
  ours: (to: string) => [near("../../../examples/compress/main.ts"), from, "--out", to],
  "no pool, streams": (to: string) => [near("../noPool.js"), "streams", from, to],
  "no pool, whole files": (to: string) => [near("../noPool.js"), "whole", from, to]
}

const checkOutput = (to: string): number => {
  const lines = readFileSync(join(to, "SHA256SUMS"), "utf8").trimEnd().split("\n")
  equal(lines.length, readdirSync(from, { recursive: true, withFileTypes: true }).filter((e) => e.isFile()).length)
  for (const line of lines) {
    const [sum, path] = [line.slice(0, 64), line.slice(66)]
    const original = readFileSync(join(from, path))
    ok(gunzipSync(readFileSync(join(to, `${path}.gz`))).equals(original), path)
    equal(createHash("sha256").update(original).digest("hex"), sum)
  }
  return lines.length
}

export const filesPerSecond = (name: keyof typeof programs): number => {
  const to = mkdtempSync(join(tmpdir(), "bench-"))
  try {
    const start = performance.now()
    execFileSync(process.execPath, programs[name](to))
    const seconds = (performance.now() - start) / 1000
    return checkOutput(to) / seconds
  } finally {
    rmSync(to, { recursive: true })
  }
}
