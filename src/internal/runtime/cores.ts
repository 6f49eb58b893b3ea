import { builtin } from "./builtins.ts"

/** How many threads can run at once. Node 20 has no `navigator`, and an edge runtime may have neither source. */
export const cores = (): number =>
  builtin("node:os")?.availableParallelism?.() ?? globalThis.navigator?.hardwareConcurrency ?? 1

const textOf = (path: string): string => {
  try {
    return builtin("node:fs")?.readFileSync(path, "utf8") ?? ""
  } catch {
    return ""
  }
}

/** Whether Linux limits the CPU time of this process's control group or of one above it, as `docker --cpus` has it do. */
export const hasCpuQuota = (root = ""): boolean => {
  const groups = textOf(`${root}/proc/self/cgroup`).matchAll(/^\d+:(?:|(?:.*,)?cpu(?:,.*)?):(.*)$/gm)
  const paths = [...groups].flatMap(([, path]) => path.split("/").map((_, i, all) => all.slice(0, i + 1).join("/")))
  const files = paths.flatMap((path) => [`${path}/cpu.max`, `/cpu${path}/cpu.cfs_quota_us`])
  // Without a quota, version 2 says "max" and version 1 says -1.
  return files.some((file) => /^\d/.test(textOf(`${root}/sys/fs/cgroup${file}`)))
}

let isSpare: boolean | undefined

/** Whether one thread can keep busy without holding up another. Deno would ask the user before it reads a file. */
export const hasSpareCore = (): boolean => (isSpare ??= cores() > 1 && ("Deno" in globalThis || !hasCpuQuota()))
