import { spawnSync } from "node:child_process"
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { beforeAll, describe, expect, it } from "vitest"
import { bin, root, scratch } from "../support/programs.ts"

const project = scratch("layers-")
const importing = (from) => `import { a } from "${from}"\nexport const b = a\n`

const importingType = (from) => `import type { A } from "${from}"\nexport type B = A\n`

const cases = [
  ["internal/pool/a.ts", importing("../executor/make.ts"), "not below pool/"],
  ["internal/pool/b.ts", importing("../../Executor.ts"), "never up"],
  ["internal/executor/a.ts", importing("../parent/backend.ts"), "not below executor/"],
  ["internal/parent/a.ts", importing("../worker/loop.ts"), "not below parent/"],
  ["internal/worker/a.ts", `export * from "../parent/child.ts"`, "not below worker/"],
  ["internal/codec/compiled/a.ts", importing("../../channel/link.ts"), "not below codec/"],
  ["internal/shared.ts", importing("./pool/pool.ts"), "belongs in a folder"],
  ["internal/pool/e.ts", importingType("../../Executor.ts"), "never up"],
  ["internal/runtime/a.ts", importingType("../parent/child.ts"), "not below runtime/"],
  ["internal/task/a.ts", importingType("./b.ts"), "cycle"],
  ["internal/task/b.ts", importingType("./a.ts"), "cycle"],
  ["internal/queues/a.ts", importing("node:os"), "may touch a runtime"],
  ["internal/queues/b.ts", importing("fs"), "may touch a runtime"],
  ["internal/fibers/a.ts", `export const a = import("node:fs")`, "may touch a runtime"],
  ["internal/parent/b.ts", importing("../platform/node/thread.ts"), "not below parent/"],
  ["internal/pool/c.ts", "export const a = process.pid", "process"],
  ["internal/pool/d.ts", "export const a = globalThis.Buffer", "Buffer"],
  ["Workers.ts", importing("@effect/platform-node/NodeWorker"), "may touch a runtime"],
  ["Task.ts", importing("effect"), "barrel"],
  ["internal/worker/loop.ts", importing("effect/Effect"), "must not load Effect"],
  ["internal/channel/a.ts", importing("effect/Effect"), "must not load Effect"],
  ["internal/codec/writer.ts", importing("effect/Predicate"), "must not load Effect"]
]
const allowed = [
  ["internal/executor/b.ts", importing("../pool/pool.ts")],
  ["internal/platform/node/a.ts", `${importing("node:fs")}export const c = process.pid`],
  ["internal/channel/b.ts", `import type { A } from "effect/Effect"\nexport type B = A`]
]

let complaints
const complaintsAbout = (file) =>
  complaints.filter(({ filename }) => filename === `src/${file}`).map(({ help, message }) => `${message} ${help}`)

beforeAll(() => {
  cpSync(join(root, "oxlint.config.ts"), join(project, "oxlint.config.ts"))
  symlinkSync(join(root, "node_modules"), join(project, "node_modules"))
  writeFileSync(join(project, "package.json"), `{ "type": "module" }`)
  for (const [file, source] of [...cases, ...allowed]) {
    mkdirSync(dirname(join(project, "src", file)), { recursive: true })
    writeFileSync(join(project, "src", file), source)
  }
  const { stdout } = spawnSync(process.execPath, [bin("oxlint"), "--format=json", "src"], { cwd: project })
  complaints = JSON.parse(String(stdout)).diagnostics
})

describe("the linter", () => {
  it.each(cases)("refuses in %s: %j", (file, _, reason) => {
    expect(complaintsAbout(file)).toEqual([expect.stringContaining(reason)])
  })

  it.each(allowed)("allows in %s: %j", (file) => {
    expect(complaintsAbout(file)).toEqual([])
  })
})
