import { describe } from "@effect/vitest"
import { fibers, scenario } from "../support/scenario.ts"
import { interleave, seeds } from "./interleaving.ts"

describe("any interleaving keeps the invariants", () => {
  for (let seed = 0; seed < seeds; seed++) scenario(`seed ${seed}`, fibers, interleave(seed))
})
