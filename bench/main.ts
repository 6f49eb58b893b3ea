/**
 * `npm run bench`. The README beside this file has its options.
 */
import { parseArgs } from "node:util"
import { publish } from "./publish.ts"
import { figure, machine, table } from "./report.ts"
import { cellsOf, columns, compare, type Comparison, reaches, type Result, save } from "./results.ts"
import { type Entry, type Row, rows } from "./rows.ts"
import { finalists, rotated, type Run, run } from "./run.ts"

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: "string", default: "3" },
    ours: { type: "boolean", default: false },
    profile: { type: "string" },
    publish: { type: "boolean", default: false }
  }
})
const runs = Number(values.runs)
const chosen = rows.filter(({ id }) => positionals.length === 0 || positionals.includes(id))
if (!(runs >= 1) || chosen.length < new Set(positionals).size) {
  console.error(`--runs takes a number from 1, and the rows are ${rows.map(({ id }) => id).join(", ")}`)
  process.exit(2)
}

const show = (heading: string, measured: Run): void => {
  const lines = Object.entries(measured).map(
    ([label, sample]) =>
      `${label} (${Object.entries(sample)
        .map(([name, value]) => `${name} ${figure(value)}`)
        .join(", ")})`
  )
  console.log(`${heading}: ${lines.join("; ")}`)
}

const lookAtOurs = async (): Promise<void> => {
  const flags = values.profile === undefined ? [] : ["--cpu-prof", `--cpu-prof-dir=${values.profile}`]
  for (const row of chosen) show(row.id, await run(row, [row.ours], flags))
}

const verdictOn = (comparison: Comparison): string => {
  const { floor, target } = comparison.figure
  if (!reaches(comparison, floor)) return `REGRESSION: its floor is ${floor}`
  return reaches(comparison, target) ? "" : `short of its target, ${figure(target!)}`
}

const measureAll = async (): Promise<void> => {
  const results = new Map<Row, Result>()
  const entries = new Map<Row, ReadonlyArray<Entry>>()
  const failed = new Set<Row>()
  const runOnce = async (row: Row, count: number): Promise<void> => {
    if (!entries.has(row)) entries.set(row, [row.ours, ...row.others, ...(await finalists(row))])
    const measured = await run(row, rotated(entries.get(row)!, count))
    const result = { machine, runs: [...(results.get(row)?.runs ?? []), measured] }
    results.set(row, result)
    save(row.id, result)
    show(`${row.id}, run ${count + 1}`, measured)
  }
  // All rows once, then all again: the runs of one row are minutes apart.
  for (let count = 0; count < runs; count++)
    for (const row of chosen.filter((row) => !failed.has(row)))
      await runOnce(row, count).catch((error: Error) => {
        console.error(`${row.id} failed: ${error.message}`)
        failed.add(row)
      })
  const comparisons = [...results].flatMap(([row, result]) => compare(row, result))
  console.log(`\n${machine}. The median of the runs, with the lowest and highest.\n`)
  console.log(
    table(
      [...columns, ""],
      comparisons.map((one) => [...cellsOf(one), verdictOn(one)])
    )
  )
  if (failed.size > 0) console.error(`These rows failed: ${[...failed].map(({ id }) => id).join(" ")}`)
  if (failed.size > 0 || comparisons.some((one) => !reaches(one, one.figure.floor))) process.exitCode = 1
}

if (values.publish) publish()
else if (values.ours || values.profile !== undefined) await lookAtOurs()
else await measureAll()
