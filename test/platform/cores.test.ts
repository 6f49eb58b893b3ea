import { spawnSync } from "node:child_process"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { describe, expect, it, onTestFinished } from "vitest"
import { hasCpuQuota } from "../../src/internal/runtime/cores.ts"

/** A folder laid out as Linux shows control groups. */
const rootWith = (groups: string, files: Record<string, string>) => {
  const root = mkdtempSync(join(tmpdir(), "cgroup-"))
  onTestFinished(() => rmSync(root, { recursive: true }))
  const all = Object.entries(files).map(([path, text]) => [`sys/fs/cgroup/${path}`, text])
  for (const [path, text] of [["proc/self/cgroup", groups], ...all]) {
    mkdirSync(dirname(join(root, path)), { recursive: true })
    writeFileSync(join(root, path), `${text}\n`)
  }
  return root
}

describe("a CPU quota", () => {
  it.each([
    ["in a container", "0::/", { "cpu.max": "400000 100000" }, true],
    ["in a container without one", "0::/", { "cpu.max": "max 100000" }, false],
    ["on a group above", "0::/a/b", { "a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000" }, true],
    ["on another group", "0::/a", { "b/cpu.max": "50000 100000" }, false],
    ["under version 1", "5:cpuset:/\n4:cpu,cpuacct:/docker/x", { "cpu/cpu.cfs_quota_us": "200000" }, true],
    ["under version 1 without one", "4:cpu,cpuacct:/", { "cpu/cpu.cfs_quota_us": "-1" }, false],
    ["where there are no groups", "", {}, false]
  ])("is judged rightly %s", (_, groups, files, expected) => {
    expect(hasCpuQuota(rootWith(groups, files))).toBe(expected)
  })
})

it("a process that is kept to one core has none to spare", () => {
  const url = new URL("../../src/internal/runtime/cores.ts", import.meta.url)
  const script = `import(${JSON.stringify(url)}).then(({ hasSpareCore }) => console.log(String(hasSpareCore())))`
  const { stdout } = spawnSync("taskset", ["--cpu-list", "0", process.execPath, "-e", script], { encoding: "utf8" })
  expect(stdout).toBe("false\n")
})
