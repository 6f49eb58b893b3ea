import { describe, expect, it, onTestFinished, vi } from "vitest"
import { Spinner } from "../../src/internal/worker/spinner.ts"

/** Plays waits of these lengths, in milliseconds, and gives for how long the worker spun in each. */
const spinsIn = (waits: Array<number>, hasSpareCore = true) => {
  let now = 0
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now)
  onTestFinished(() => clock.mockRestore())
  const spinner = new Spinner(() => hasSpareCore)
  return waits.map((wait) => {
    const start = now
    const hasFound = spinner.spin(() => (now += 1 / 128) >= start + wait)
    const spun = now - start
    expect(hasFound).toBe(spun >= wait)
    now = start + wait
    if (!hasFound) spinner.woke(now)
    return spun
  })
}

const [short, long] = [1 / 32, 2]
const times = (count: number, ...waits: Array<number>) => Array(count).fill(waits).flat()

describe("a worker that has run out of tasks", () => {
  it("spins through short waits once it has had a few in a row", () => {
    expect(spinsIn(times(6, short))).toEqual([0, 0, 0, short, short, short])
  })

  it.each([
    ["are long", [long]],
    ["are short only now and then", [short, short, long]]
  ])("never spins while its waits %s", (_, waits) => {
    expect(new Set(spinsIn(times(20, ...waits)))).toEqual(new Set([0]))
  })

  it("gives up after one spin that found nothing, and starts again however long that has lasted", () => {
    const spins = spinsIn([...times(4, short), ...times(100, long), ...times(4, short)])
    expect(spins.slice(4, -1).filter((spun) => spun > 0)).toEqual([1 / 16])
    expect(spins.at(-1)).toBe(short)
  })

  it("counts one wait for a sleep, however many messages end it", () => {
    const clock = vi.spyOn(performance, "now").mockReturnValue(0)
    onTestFinished(() => clock.mockRestore())
    const spinner = new Spinner(() => true)
    spinner.spin(() => true)
    for (const now of times(3, short)) spinner.woke(now)
    expect(spinner.spin(() => true)).toBe(false)
  })

  it("never spins without a core to spare", () => {
    expect(new Set(spinsIn(times(20, short), false))).toEqual(new Set([0]))
  })
})
