/**
 * Writes the saved results into the docs: each table between its two comments, and
 * the chart.
 */
import { writeFileSync } from "node:fs"
import { chart } from "./chart.ts"
import { docsFile, fill } from "./docs.ts"
import { figure, median, table } from "./report.ts"
import { compare, type Comparison, comparisonTable, type Result, saved } from "./results.ts"
import { type Row, rows } from "./rows.ts"

const leastRuns = 3

const peerTable = (results: ReadonlyArray<readonly [Row, Result]>): string =>
  table(
    ["Work", "Each peer in the probe, fastest first"],
    results
      .filter(([row]) => row.peers.length > 0)
      .map(([row, { probe }]) => [
        row.title,
        Object.entries(probe)
          .sort(([, a], [, b]) => b.value - a.value)
          .map(([label, { value }]) => `${label}: ${figure(value)}`)
          .join("; ")
      ])
  )

export const publish = (): void => {
  const lacking = rows.filter((row) => (saved(row.id)?.runs.length ?? 0) < (row.inEachOf ?? leastRuns))
  const ids = lacking.map(({ id }) => id).join(" ")
  if (lacking.length > 0) {
    console.error(`Rows with too few runs are left out. For them: npm run bench -- ${ids}`)
    process.exitCode = 1
  }
  if (lacking.length === rows.length) return
  const results = rows.filter((row) => !lacking.includes(row)).map((row) => [row, saved(row.id)!] as const)
  const comparisons = results.flatMap(([row, result]) => compare(row, result))
  const inTables = (...names: Array<Row["table"]>): Array<Comparison> =>
    comparisons.filter(({ row }) => names.includes(row.table))
  const missed = comparisons.filter(({ isMet }) => !isMet)
  const machines = [...new Set(results.map(([, { machine }]) => machine))].join("; ")
  fill("performance.md", {
    ...Object.fromEntries(rows.map((row) => [row.table, comparisonTable(inTables(row.table))])),
    machine: `Measured on: ${machines}.${lacking.length > 0 ? ` These rows were not measured: ${ids}.` : ""}\n`,
    missed: missed.length > 0 ? comparisonTable(missed) : "Every row on this page meets its target.\n",
    peers: peerTable(results)
  })
  const bars = inTables("work", "overhead")
    .filter(({ row, target }) => target === row.targets[0])
    .map(({ figures, other, row }) => ({
      title: row.title.replaceAll("`", ""),
      peer: other!.label,
      ratio: median(figures)
    }))
  writeFileSync(docsFile("benchmark.svg"), chart(bars))
}
