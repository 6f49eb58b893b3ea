/**
 * A row's measurements, kept in a file of their own, and what follows from them.
 */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { median, withSpread } from "./report.ts"
import { bestPeer, type Figure, type Row } from "./rows.ts"
import type { Run } from "./run.ts"
import type { Measure } from "./subject.ts"

export interface Result {
  readonly machine: string
  readonly runs: Array<Run>
}

const folder = new URL("../results/", import.meta.url)

export const save = (id: string, result: Result): void => {
  mkdirSync(folder, { recursive: true })
  writeFileSync(new URL(`${id}.json`, folder), JSON.stringify(result))
}

export const saved = (id: string): Result | undefined => {
  const file = new URL(`${id}.json`, folder)
  return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined
}

export interface Comparison {
  readonly row: Row
  readonly figure: Figure
  readonly ours: ReadonlyArray<number>
  /** The entry that ours is compared with, and its values. */
  readonly other: { readonly label: string; readonly values: ReadonlyArray<number> } | undefined
  /** For each run: the ratio within that run, where above 1 is ahead. Without `other` it is our own value. */
  readonly scores: ReadonlyArray<number>
}

export const compare = (row: Row, { runs }: Result): Array<Comparison> =>
  row.figures.map((figure) => {
    const { against, measure } = figure
    const valuesOf = (label: string): Array<number> => runs.map((run) => run[label][measure]!)
    const ours = valuesOf("ours")
    if (against === undefined) return { row, figure, ours, other: undefined, scores: ours }
    const labels =
      against === bestPeer ? row.peers.map(({ label }) => label).filter((label) => label in runs[0]) : [against]
    const ratiosTo = (label: string): Array<number> =>
      valuesOf(label).map((value, run) => (measure === "rate" ? ours[run] / value : value / ours[run]))
    const [label] = labels.toSorted((a, b) => median(ratiosTo(a)) - median(ratiosTo(b)))
    // Each run is judged against its own best peer.
    const scores = runs.map((_, run) => Math.min(...labels.map((label) => ratiosTo(label)[run])))
    return { row, figure, ours, other: { label, values: valuesOf(label) }, scores }
  })

/** A ratio must reach its bound, and a value of our own must stay within it. */
export const reaches = ({ other, scores }: Comparison, bound: number | undefined): boolean =>
  bound === undefined || (other === undefined ? median(scores) <= bound : median(scores) >= bound)

const units: Record<Measure, string> = {
  rate: "/s",
  cpu: " µs",
  latency: " µs",
  millis: " ms",
  megabytes: " MB",
  kilobytes: " kB",
  bytes: " bytes",
  percent: "% of a core"
}

export const columns = ["Work", "Ours", "Compared with", "Ratio"]

export const cellsOf = ({ figure: { measure, title }, other, ours, scores }: Comparison): Array<string> => [
  title,
  withSpread(ours, units[measure]),
  ...(other ? [`${other.label}: ${withSpread(other.values, units[measure])}`, withSpread(scores)] : ["", ""])
]
