/**
 * `growth: "adaptive"` beside fixed sizes, on real time. The pools mostly wait, so they run at once, each in a
 * process of its own and with a service of its own. Other work on the machine delays timers, which a pool cannot tell
 * from a slow service.
 */
import { execFile } from "node:child_process"
import { writeFileSync } from "node:fs"
import { availableParallelism } from "node:os"
import { promisify } from "node:util"
import type { Scenario, Second } from "./adaptiveSide.ts"
import { docsFile, fill } from "./docs.ts"
import { lineChart, type Panel } from "./lineChart.ts"
import { inOwnProcess, median, scriptPath, table, verdict, withSpread } from "./report.ts"
import { lasting } from "./rows.ts"

const service = { capacities: [30, 10, 70], secondsEach: 20, unloadedMillis: 20 }
const secondsToAdapt = 10

const pools: ReadonlyArray<{ label: string; size: Scenario["size"]; colour: string }> = [
  { label: "Too small: 5", size: 5, colour: "#16a34a" },
  { label: "Too large: 200", size: 200, colour: "#ea580c" },
  { label: "The best size for each capacity", size: "best", colour: "#94a3b8" },
  { label: "Adaptive", size: "adaptive", colour: "#2563eb" }
]
const [best, adaptive] = [2, 3]

/** The seconds of each pool. */
type Run = Array<Array<Second>>

const runOnce = (): Promise<Run> =>
  Promise.all(
    pools.map(async ({ size }) => {
      const script = scriptPath("adaptiveSide.js")
      const scenario: Scenario = { ...service, size }
      return JSON.parse((await promisify(execFile)(process.execPath, [script, JSON.stringify(scenario)])).stdout)
    })
  )

/** Of one pool under one capacity, once the time to adapt is over. Goodput is a share of the best size's. */
const settled = (run: Run, pool: number, phase: number): { goodput: number; latency: number } => {
  const total = (of: number, field: keyof Second): number =>
    run[of]
      .slice(phase * service.secondsEach + secondsToAdapt, (phase + 1) * service.secondsEach)
      .reduce((sum, second) => sum + second[field], 0)
  const results = total(pool, "results")
  return { goodput: results / total(best, "results"), latency: total(pool, "millis") / results }
}

const summary = (runs: ReadonlyArray<Run>): string =>
  table(
    ["Goodput, % of the best size's", ...service.capacities.map((capacity) => `Capacity ${capacity}`)],
    pools.flatMap(({ label }, pool) => {
      const cells = service.capacities.map((_, phase) =>
        withSpread(runs.map((run) => 100 * settled(run, pool, phase).goodput))
      )
      return pool === best ? [] : [[label, ...cells]]
    })
  )

const picture = (run: Run): string => {
  const panel = (title: string, ticks: Panel["ticks"], value: (second: Second) => number): Panel => ({
    title,
    ticks,
    lines: run.map((seconds) => seconds.map(value))
  })
  return lineChart({
    series: pools,
    phases: service.capacities.map((capacity) => `Capacity ${capacity}`),
    panels: [
      panel("Tasks at once", [3, 10, 30, 100, 300], ({ results, running }) => running / results),
      panel("Results a second", [100, 300, 1000, 4000], ({ results }) => results),
      panel("Time in the service, ms", [10, 100, 1000, 10_000], ({ millis, results }) => millis / results)
    ]
  })
}

export const settleOnCores = (publish: boolean): void => {
  const limits = [1, 2, 3].map(() => inOwnProcess<number>("adaptiveThreads.js", String(lasting(2))))
  const isNear = Math.abs(Math.log(median(limits) / availableParallelism())) <= Math.log(1.5)
  const report = `With threads that compute on ${availableParallelism()} cores, an adaptive limit averages ${withSpread(limits)}.\n`
  console.log(`${report}Within a factor of 1.5 of the core count: ${verdict(isNear)}.\n`)
  if (publish) fill({ cores: report })
}

export const compareSizes = async (publish: boolean): Promise<void> => {
  const runs = [await runOnce(), await runOnce(), await runOnce()]
  const ours = runs.flatMap((run) => service.capacities.map((_, phase) => settled(run, adaptive, phase)))
  const report = summary(runs)
  console.log(
    `${report}In every run, goodput of at least 80%: ${verdict(ours.every(({ goodput }) => goodput >= 0.8))}. ` +
      `At most twice the unloaded time: ${verdict(ours.every(({ latency }) => latency <= 2 * service.unloadedMillis))}.\n`
  )
  if (!publish) return
  fill({ sizes: report })
  writeFileSync(docsFile("adaptive.svg"), picture(runs[0]))
}
