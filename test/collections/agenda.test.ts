import { describe, expect, it } from "@effect/vitest"
import { Agenda } from "../../src/internal/collections/agenda.ts"
import { randomFrom } from "../codec/support.ts"

describe("an agenda", () => {
  it("gives the earliest first, and the oldest of one moment, however appointments come and go", () => {
    for (let seed = 0; seed < 200; seed++) {
      const { below, pick } = randomFrom(seed)
      const agenda = new Agenda<number>()
      const [made, left] = [[], new Set()]
      for (let step = 0; step < 200; step++) {
        if (made.length === 0 || below(5) < 3) {
          made.push(agenda.add((step >> 3) + pick([0, 1, 1, 1, 5, 100]), step))
          left.add(made.at(-1))
        } else {
          // It may have been removed before.
          const leaving = pick([agenda.first ?? made[0], pick(made)])
          leaving.remove()
          left.delete(leaving)
        }
        const [earliest] = [...left].sort((a, b) => a.at - b.at)
        expect([agenda.first?.subject, agenda.size], `seed ${seed}`).toEqual([earliest?.subject, left.size])
      }
    }
  })
})
