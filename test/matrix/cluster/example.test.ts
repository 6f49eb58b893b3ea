import { describe, expect, it } from "@effect/vitest"
import { startPostgres } from "../../../examples/cluster/servers.ts"
import { run } from "../../support/programs.ts"

describe("the examples", () => {
  it.each(["its own store", "a store at a URL"])(
    "run two nodes, a submitter and a job whose submitter is killed, on %s",
    async (store) => {
      const server = store === "its own store" ? undefined : await startPostgres()
      const output = await run(["examples/cluster/main.ts", ...(server ? [server.url] : [])]).finally(() =>
        server?.dispose()
      )
      const lines = output.split("\n").map((line) => line.trim())
      expect(lines.filter((line) => /^(north|south)-1 finished a task$/.test(line))).toHaveLength(9)
      expect(lines.filter((line) => line.includes("answered"))).toEqual([
        "One instance answered 202, and was killed",
        "Another answered 200: 664579"
      ])
      expect(lines.at(-1)).toBe(
        "Primes below each million: 78498, 148933, 216816, 283146, 348513, 412849, 476648, 539777"
      )
    }
  )
})
