import { describe, expect, it } from "vitest"
import { Measurement } from "../../src/internal/pool/measurement.ts"

const noiseOf = (times: Array<number>) => {
  const measurement = new Measurement(0, { ofMean: 0, ofTypical: 0 })
  for (const millis of times) measurement.add(millis, true, 1, true)
  return measurement.noise.ofMean
}

describe("the noise in running times", () => {
  it("is high if they keep changing, and low if they have changed once", () => {
    expect(noiseOf(Array.from({ length: 100 }, (_, i) => (i % 2 === 0 ? 10 : 30)))).toBeCloseTo(0.5, 2)
    expect(noiseOf(Array.from({ length: 100 }, (_, i) => (i < 50 ? 10 : 30)))).toBeCloseTo(0.005, 3)
  })
})
