/**
 * Writes the saved results into the manual, the README and the chart, and the bounds into this folder's README.
 */
import { writeFileSync } from "node:fs"
import { chart } from "./chart.ts"
import { docsFile, fill } from "./docs.ts"
import { figure, median, table, withSpread } from "./report.ts"
import { cellsOf, columns, compare, type Comparison, saved } from "./results.ts"
import { rows } from "./rows.ts"

const leastRuns = 3
/** The README shows a ratio only if its highest run is within this factor of its lowest. */
const widestHeadline = 1.5

const isRepeated = ({ scores }: Comparison): boolean => Math.max(...scores) <= widestHeadline * Math.min(...scores)

const refuse = (why: string, ids: ReadonlyArray<string>): void => {
  console.error(`${why} Run: npm run bench -- ${[...new Set(ids)].join(" ")}`)
  process.exitCode = 1
}

const boundsTable = (): string =>
  table(
    ["Row", "Figure", "Against", "Target", "Floor"],
    rows.flatMap(({ figures, id }) =>
      figures
        .filter(({ floor }) => floor !== undefined)
        .map(({ against, floor, target, title }) => {
          const text = (bound?: number): string => (bound === undefined ? "" : `${against ? "" : "≤ "}${figure(bound)}`)
          return [`\`${id}\``, title, against ?? "", text(target), text(floor)]
        })
    )
  )

export const publish = (): void => {
  const lacking = rows.filter(({ id }) => (saved(id)?.runs.length ?? 0) < leastRuns).map(({ id }) => id)
  if (lacking.length > 0) return refuse("Some rows have too few runs.", lacking)
  const comparisons = rows.flatMap((row) => compare(row, saved(row.id)!))
  const headlines = comparisons.filter(({ figure }) => figure.isHeadline)
  const unsteady = headlines.filter((one) => !isRepeated(one)).map(({ row }) => row.id)
  if (unsteady.length > 0) return refuse("The runs of some of the README's rows disagree.", unsteady)

  const tableOf = (name: string): string =>
    table(columns, comparisons.filter(({ row }) => row.table === name).map(cellsOf))
  const machines = [...new Set(rows.map(({ id }) => saved(id)!.machine))].join("; ")
  fill({
    ...Object.fromEntries(rows.map((row) => [row.table, tableOf(row.table)])),
    machine: `Measured on: ${machines}.\n`
  })
  const lines = headlines.map(({ figure, scores }) => [figure.title, withSpread(scores)])
  fill({ headlines: table(["Work", "Against the best peer"], lines) }, "README.md")
  fill({ bounds: boundsTable() }, "bench/README.md")
  const bars = headlines.map(({ figure, other, scores }) => ({
    title: figure.title.replaceAll("`", ""),
    peer: other!.label,
    ratio: median(scores)
  }))
  writeFileSync(docsFile("benchmark.svg"), chart(bars))
}
