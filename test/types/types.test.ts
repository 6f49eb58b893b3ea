import { describe, expect, it } from "@effect/vitest"
import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { bin, launch, root } from "../support/programs.ts"

const compile = async (project) => {
  const { code, stdout } = await launch([bin("tsc"), "-p", project]).done
  return { code, stdout }
}

describe("the public types", () => {
  it("infer what api.ts and tasks.ts expect, and refuse their mistakes", async () => {
    expect(await compile(import.meta.dirname)).toEqual({ code: 0, stdout: "" })
  })

  it("say how to mend the common mistakes", async () => {
    const project = join(root, "build/mistakes")
    mkdirSync(project, { recursive: true })
    writeFileSync(
      join(project, "api.ts"),
      readFileSync(join(import.meta.dirname, "api.ts"), "utf8").replaceAll("@ts-expect-error", "")
    )
    writeFileSync(join(project, "tsconfig.json"), readFileSync(join(import.meta.dirname, "tsconfig.json")))
    const { stdout } = await compile(project)
    for (const hint of [
      `"the layer option must provide": Disk`,
      "define a Task and add it",
      "not in the workers' TaskSet: add it there",
      "needs Executor.Service",
      "for executor.stream"
    ]) {
      expect(stdout).toContain(hint)
    }
  })
})
