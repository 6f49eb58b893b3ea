/**
 * The simulation's scripts and checks, on real threads and processes. Any of them may be slow, so none is calm.
 */
import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Logger } from "effect"
import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Random } from "../simulation/random.ts"
import { play } from "../simulation/script.ts"
import { scratch } from "../support/programs.ts"
import { remote } from "../support/scenario.ts"

const directory = scratch("executor-scripts-")

const worldFor = (kind: string, seed: number) => {
  const journal = join(directory, `${kind} ${seed}`)
  const [errors, notes] = [[], []]
  writeFileSync(journal, "")
  return {
    kind,
    journal,
    errors,
    notes,
    isCalm: false,
    // A task set's worker takes ten times as long to start.
    isPlain: seed % 4 !== 0,
    length: 30,
    longest: 300,
    read: () =>
      readFileSync(journal, "utf8")
        .split("\n")
        .slice(0, -1)
        .map((line) => JSON.parse(line)),
    note: (what, detail = "") => notes.push(`${what} ${JSON.stringify(detail)}`),
    fail: (what) => errors.push(what),
    expectNoDefect: (exit) => Exit.hasDies(exit) && errors.push(Cause.pretty(exit.cause))
  }
}

describe.each(remote)("a random script on %s", (kind) => {
  for (let seed = 0; seed < Number(process.env.SEEDS ?? 40); seed++) {
    it.live(`seed ${seed}`, () =>
      Effect.gen(function* () {
        const world = worldFor(kind, seed)
        yield* Effect.provide(play(world, new Random(2 * seed + 1)), Logger.layer([]))
        expect(world.errors, world.notes.join("\n")).toEqual([])
      })
    )
  }
})
