/**
 * A row's measurements, kept in a file of their own, and how they stand against its targets.
 */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { figure, median, table, verdict, withSpread } from "./report.ts"
import { fastestPeer, type Row, type Target } from "./rows.ts"
import type { Run } from "./run.ts"

export interface Result {
  readonly machine: string
  readonly probe: Run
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

const valuesOf = ({ runs }: Result, label: string): Array<number> => runs.map((run) => run[label].value)

export interface Comparison {
  readonly row: Row
  readonly target: Target
  readonly ours: ReadonlyArray<number>
  /** The label of the entry that ours is compared with, and its values. */
  readonly other: { readonly label: string; readonly values: ReadonlyArray<number> } | undefined
  /** What the target bounds, for each run: the ratio within that run, or our own value. */
  readonly figures: ReadonlyArray<number>
  readonly isMet: boolean
}

export const compare = (row: Row, result: Result): Array<Comparison> => {
  const ours = valuesOf(result, "ours")
  const finalists = row.peers.map(({ label }) => label).filter((label) => label in result.runs[0])
  const [fastest] = finalists.toSorted((a, b) => median(valuesOf(result, b)) - median(valuesOf(result, a)))
  const bestOfEachRun = result.runs.map((run) => Math.max(...finalists.map((label) => run[label].value)))
  return row.targets.map((target) => {
    const { against, least = -Infinity, most = Infinity } = target
    const label = against === fastestPeer ? fastest : against
    const other = label === undefined ? undefined : { label, values: valuesOf(result, label) }
    const divisors = row.inEachOf && against === fastestPeer ? bestOfEachRun : other?.values
    const figures = ours.map((value, run) => value / (divisors?.[run] ?? 1))
    const judged = row.inEachOf ? figures : [median(figures)]
    return { row, target, ours, other, figures, isMet: judged.every((value) => value >= least && value <= most) }
  })
}

const targetText = ({ isMet, row, target: { least, most } }: Comparison): string => {
  if (least === undefined && most === undefined) return ""
  const bound = least === undefined ? `≤ ${figure(most!)}` : `≥ ${figure(least)}`
  return `${bound}${row.inEachOf ? " in each run" : ""}: ${verdict(isMet)}`
}

export const comparisonTable = (comparisons: ReadonlyArray<Comparison>): string =>
  table(
    ["Work", "Ours", "Compared with", "Ratio", "Target"],
    comparisons.map((comparison) => {
      const { figures, other, ours, row, target } = comparison
      const unit = row.unit === "tasks/s" ? "" : ` ${row.unit}`
      return [
        ...(target === row.targets[0] ? [row.title, withSpread(ours) + unit] : ["", ""]),
        ...(other ? [`${other.label}: ${withSpread(other.values)}${unit}`, withSpread(figures)] : ["", ""]),
        targetText(comparison)
      ]
    })
  )
