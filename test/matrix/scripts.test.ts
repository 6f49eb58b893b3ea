/**
 * A sample of the scripts that `npm test` plays on fibers, played on real workers. Each starts dozens of them.
 */
import { describe } from "@effect/vitest"
import { replay, scripts } from "../jdk/replay.ts"
import { interleave, seeds } from "../model/interleaving.ts"
import { remote, scenario, threads } from "../support/scenario.ts"

describe("the JDK's ThreadPoolExecutor, step for step", () => {
  for (const script of scripts.filter(({ id }) => id % 16 === 0))
    scenario(`script ${script.id}`, threads, replay(script))
})

describe("any interleaving keeps the invariants", () => {
  for (let seed = 0; seed < seeds / 50; seed++) scenario(`seed ${seed}`, remote, interleave(seed))
})
