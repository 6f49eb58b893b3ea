import { describe, expect, it } from "@effect/vitest"
import { AdaptiveLimit } from "../../src/internal/pool/adaptive.ts"
import { simulate } from "./poolModel.ts"
import { curves, lengths } from "./service.ts"

/** What each phase gave from its tenth second on, unless it says otherwise. */
const run = (options, ...phases) =>
  simulate(
    { length: lengths.jittered, ...options },
    phases.map((phase) => ({ capacity: 30, latency: 20, millis: 15_000, grace: 10_000, ...phase }))
  )

const dropAndRise = (capacity, phase = {}) =>
  [capacity, capacity / 3, (capacity * 7) / 3].map((capacity) => ({ capacity, ...phase }))

const expectGood = (results) => {
  for (const { goodput, latency } of results) {
    expect(goodput).toBeGreaterThan(0.8)
    expect(latency).toBeLessThan(2)
  }
}

const meanGoodput = (results) => results.reduce((sum, { goodput }) => sum + goodput, 0) / results.length
const seeds = [1, 2, 3, 4]

describe("a capacity that drops to a third and then rises sevenfold", () => {
  it.each(Object.keys(curves))("is followed within ten seconds on the curve '%s'", (name) => {
    for (const capacity of [9, 30, 90])
      for (const isShared of [false, true])
        expectGood(run({ curve: curves[name], isShared, seed: capacity }, ...dropAndRise(capacity)))
  })

  it.each([
    ["from 4", {}, dropAndRise(4)],
    ["from 500", {}, dropAndRise(500, { millis: 12_000 })],
    ["with tasks of 1 ms", {}, dropAndRise(12, { latency: 1, millis: 4000, grace: 3000 })],
    ["with tasks of 1 s", {}, dropAndRise(30, { latency: 1000, millis: 200_000, grace: 100_000 })],
    ["with tasks that all take the same time", { length: lengths.fixed }, dropAndRise(30)],
    ["with exponential times", { length: lengths.exponential }, dropAndRise(60, { millis: 20_000 })],
    ["in an open loop", {}, dropAndRise(30, { rate: 5 })],
    ["in an open loop with no queue", { queueCapacity: 0 }, dropAndRise(30, { rate: 4.5 })],
    ["with workers that boot slowly", { bootMillis: 500 }, dropAndRise(30)],
    ["with eight tasks a worker", { tasksPerWorker: 8 }, dropAndRise(96)]
  ])("is followed %s", (_, options, phases) => expectGood(run(options, ...phases)))

  it("is followed on a busy machine, which slows the best fixed size too", () => {
    for (const seed of seeds) {
      const [busy, phases] = [{ pauseMillis: 5, seed }, dropAndRise(30)]
      for (const [i, { goodput }] of run(busy, ...phases).entries()) {
        const { capacity } = phases[i]
        const [fixed] = run({ ...busy, coreSize: capacity, maxSize: capacity }, { capacity, grace: 0 })
        expect(goodput).toBeGreaterThan(0.8 * fixed.goodput)
      }
    }
  })

  it("is followed wherever in a measurement the change falls", () => {
    for (let millis = 12_000; millis < 13_500; millis += 100)
      expectGood(run({ curve: curves.cube }, ...dropAndRise(12, { millis })))
  })
})

describe("a mix of short and long tasks", () => {
  const long = { millis: 40_000 }

  it.each([
    ["half are ten times as long", { length: lengths.halves }],
    ["a tenth are twenty times as long", { length: lengths.mixed }],
    ["only the long ones slow down", { length: lengths.mixed, burden: (size) => (size > 1 ? 10 : 0) }]
  ])("keeps its goodput when %s", (_, options) => {
    const results = seeds.flatMap((seed) => run({ ...options, seed }, long))
    expect(meanGoodput(results)).toBeGreaterThan(0.8)
    for (const { latency } of results) expect(latency).toBeLessThan(2)
  })

  it("neither collapses nor floods when one in a hundred is a hundred times as long", () => {
    for (const { limit } of seeds.flatMap((seed) => run({ length: lengths.rare, seed }, long))) {
      expect(limit).toBeGreaterThan(15)
      expect(limit).toBeLessThan(60)
    }
  })
})

describe("a service that changes its pace", () => {
  it("keeps its limit when it becomes slower or faster for good", () =>
    expectGood(run({}, ...[20, 100, 10, 25].map((latency) => ({ latency })))))

  it("is relieved when it weakens, at once or slowly, under fewer callers than the limit", () => {
    const [full, few] = [{ capacity: 100 }, { callers: 30 }]
    expectGood(run({}, full, few, { ...few, capacity: 10 }).slice(1))
    const creep = [28, 26, 24, 22, 20, 18, 16].map((capacity) => ({ ...few, capacity, millis: 3000, grace: 0 }))
    expectGood(run({}, full, few, ...creep).slice(1))
  })
})

describe("failures", () => {
  it.each([0, 1, 20])("past the capacity, after %d ms, do not look like room", (millis) => {
    const results = run({}, ...dropAndRise(30, { rate: 7, fails: (load) => (load > 1 ? millis : undefined) }))
    expectGood(results)
    for (const { failures } of results) expect(failures).toBeLessThan(0.1)
  })

  const failing = (share) => ({ fails: (_, random) => (random() < share ? 1 : undefined) })

  it.each([0.8, 1])("never raise the limit when a share of %d fail fast", (share) => {
    expect(run({ coreSize: 4 }, { ...failing(share), grace: 0 })[0].highest).toBe(4)
  })

  it("of every task bring the limit down, and it recovers", () => {
    const [, outage, after] = run({}, {}, failing(1), {})
    expect(outage.highest).toBe(1)
    expectGood([after])
  })

  it("that have nothing to do with the load leave the limit be", () => expectGood(run({}, failing(0.3))))
})

describe("low demand", () => {
  it.each([
    [1, { rate: 0.01 }],
    [4, { rate: 0.1 }],
    [4, { callers: 4 }]
  ])("leaves the limit at a core of %d under %o", (coreSize, demand) => {
    expect(run({ coreSize }, { ...demand, millis: 120_000, grace: 0 })[0].highest).toBe(coreSize)
  })

  it("leaves a limit that was found under load as it is", () => {
    const [, quiet] = run({}, {}, { callers: 3, millis: 60_000, grace: 2000 })
    expect(quiet.limit).toBeCloseTo(quiet.highest)
    expect(quiet.highest).toBeLessThan(36)
    expect(quiet.highest).toBeGreaterThan(24)
  })
})

describe("CPU-bound threads", () => {
  it.each([2, 4, 16, 64])("settle near %d cores", (capacity) => {
    const [{ limit }] = run({ curve: curves.cores, isShared: true, bootMillis: 300 }, { capacity })
    expect(Math.abs(limit / capacity - 1)).toBeLessThan(0.2)
  })

  it("settle there too when tasks are so short that few of them ever wait for a core", () => {
    const burden = (_, random) => (random() < 0.03 ? 33 : 0)
    const [{ limit }] = run({ curve: curves.cores, burden }, { capacity: 4, latency: 0.2, millis: 8000, grace: 3000 })
    expect(Math.abs(limit / 4 - 1)).toBeLessThan(0.2)
  })
})

describe("the controller", () => {
  /** Finishes tasks of 10 ms on every worker, with more waiting, and gives the limits that it passed through. */
  const saturate = (controller, from, to, millis = 10) => {
    const limits = []
    for (let now = from; now < to; now += 10 / controller.limit)
      if (controller.record(now, millis, true, controller.limit, true)) limits.push(controller.limit)
    return limits
  }

  it("stays within its bounds, also when they change", () => {
    const controller = new AdaptiveLimit(0, 20)
    expect(controller.limit).toBe(1)
    expect(Math.max(...saturate(controller, 0, 5000))).toBe(20)
    controller.setBounds(3, 6)
    expect(controller.limit).toBe(6)
    controller.setBounds(50, 80)
    expect(controller.limit).toBe(50)
    const limits = saturate(controller, 5000, 10_000)
    expect([Math.min(...limits) >= 50, Math.max(...limits)]).toEqual([true, 80])
  })

  it("goes on after the clock is set back", () => {
    const controller = new AdaptiveLimit(1, 64)
    saturate(controller, 1e9, 1e9 + 200)
    expect(saturate(controller, 0, 5000)).toContain(64)
  })

  it("adds no workers that spend their time between tasks", () => {
    for (const millis of [0, 1]) expect(saturate(new AdaptiveLimit(2, 64), 0, 5000, millis)).toEqual([])
  })
})
