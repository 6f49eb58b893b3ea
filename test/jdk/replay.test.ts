import { describe } from "@effect/vitest"
import { fibers, scenario } from "../support/scenario.ts"
import { replay, scripts } from "./replay.ts"

describe("the JDK's ThreadPoolExecutor, step for step", () => {
  for (const script of scripts) scenario(`script ${script.id}`, fibers, replay(script))
})
