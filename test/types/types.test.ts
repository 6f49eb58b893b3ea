import { describe, expect, it } from "@effect/vitest"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { bin, launch } from "../support/programs.ts"
import { signaturesIn } from "./hover.ts"

const here = (name) => join(import.meta.dirname, name)

const compile = async (project) => {
  const { code, stdout } = await launch([bin("tsc"), "-p", project]).done
  return { code, stdout }
}

describe("the public types", () => {
  it("infer what the files in this folder expect, and refuse their mistakes", async () => {
    expect(await compile(here("tsconfig.json"))).toEqual({ code: 0, stdout: "" })
  })

  it("say how to mend each likely mistake, in one short error", async () => {
    const { stdout } = await compile(here("tsconfig.mistakes.json"))
    const errors = stdout
      .trimEnd()
      .split(/\n(?! )/)
      .map((text) => ({ line: Number(/\((\d+),/.exec(text)[1]), text }))
    const source = readFileSync(here("mistakes.ts"), "utf8").split("\n")
    const expected = source.flatMap((text, i) =>
      i > 0 && text.startsWith("// ") ? [{ line: i + 2, text: expect.stringContaining(text.slice(3)) }] : []
    )
    expect(expected.length).toBeGreaterThanOrEqual(10)
    expect(errors).toEqual(expected)
    expect(errors.filter(({ text }) => text.split("\n").length > 4 || text.length > 700)).toEqual([])
  })

  it("have a short hover, with no advice in it", async () => {
    const [run, ...others] = await signaturesIn(here("service.ts"), ["pool.run(repeated", "pool.submit(read"])
    expect(run.slice(run.indexOf(".run<") + 1).replaceAll(/\b(Executor|Effect)\./g, "")).toBe(
      `run<string, never, never, Db, undefined>(work: Runnable<string, never, never, "ping" | "read", Db>, ` +
        `options: void | SubmitOptions<never, never, never>): Effect<string, PoolError, never>`
    )
    for (const signature of others) expect(signature.length).toBeLessThan(400)
  })
})
