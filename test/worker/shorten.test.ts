import { describe, expect, it } from "vitest"
import { shortEntries, shortValues } from "../../src/internal/worker/shorten.ts"

const numbers = (length: number) => Array.from({ length }, (_, i) => i)
const entries = (length: number) => numbers(length).map((n) => [`key ${n}`, n])

describe("the parts of a log line or a span", () => {
  it("are all kept up to 128", () => {
    expect([shortValues(numbers(128), undefined), shortEntries(entries(128), undefined)]).toEqual([
      numbers(128),
      entries(128)
    ])
  })

  it("are counted beyond that", () => {
    expect(shortValues(numbers(130), undefined)).toEqual([...numbers(128), "… 2 more"])
    expect(shortEntries(entries(130), undefined)).toEqual([...entries(128), ["…", "… 2 more"]])
  })
})
