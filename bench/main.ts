/**
 * `npm run bench -- [ROW…] [--runs 3] [--finalists 2]` probes each row's peers, measures the rows, saves each as it
 * goes, and exits with 1 if a target is missed.
 *
 * `npm run bench -- ROW… --ours [--profile FOLDER]` takes a quick look at ours alone, and saves nothing.
 *
 * `npm run bench -- --publish` writes the saved results into the docs.
 */
import { parseArgs } from "node:util"
import { publish } from "./publish.ts"
import { figure, machine, table } from "./report.ts"
import { compare, comparisonTable, type Result, save } from "./results.ts"
import { type Row, rows } from "./rows.ts"
import { finalists, probe, type Run, run } from "./run.ts"

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: "string", default: "3" },
    finalists: { type: "string", default: "2" },
    ours: { type: "boolean", default: false },
    profile: { type: "string" },
    publish: { type: "boolean", default: false }
  }
})
const [runs, mostFinalists] = [Number(values.runs), Number(values.finalists)]
const chosen = rows.filter(({ id }) => positionals.length === 0 || positionals.includes(id))
if (!(runs >= 1 && mostFinalists >= 1) || chosen.length < new Set(positionals).size) {
  console.error(`--runs and --finalists take a number from 1, and the rows are ${rows.map(({ id }) => id).join(", ")}`)
  process.exit(2)
}

const show = (row: Row, heading: string, measured: Run): void =>
  console.log(
    table(
      [`${row.id}, ${heading}`, row.unit, "CPU µs a task"],
      Object.entries(measured).map(([label, { cpu, value }]) => [label, figure(value), cpu ? figure(cpu) : ""])
    )
  )

const lookAtOurs = async (): Promise<void> => {
  const flags = values.profile === undefined ? [] : ["--cpu-prof", `--cpu-prof-dir=${values.profile}`]
  for (const row of chosen) show(row, "ours alone", await run(row, [row.ours], flags))
}

const measureAll = async (): Promise<void> => {
  const results = new Map<Row, Result>()
  const failed = new Set<Row>()
  const runsOf = (row: Row): number => (runs >= 3 ? Math.max(runs, row.inEachOf ?? 0) : runs)
  const runOnce = async (row: Row): Promise<void> => {
    const result = results.get(row) ?? { machine, probe: await probe(row), runs: [] }
    if (result.runs.length === 0 && row.peers.length > 0) show(row, "probe", result.probe)
    result.runs.push(await run(row, [row.ours, ...row.others, ...finalists(row, result.probe, mostFinalists)]))
    results.set(row, result)
    save(row.id, result)
    show(row, `run ${result.runs.length}`, result.runs.at(-1)!)
  }
  // All rows once, then all again: the runs of one row are minutes apart.
  for (let count = 0; chosen.some((row) => count < runsOf(row)); count++)
    for (const row of chosen.filter((row) => count < runsOf(row) && !failed.has(row)))
      await runOnce(row).catch((error: Error) => {
        console.error(`${row.id} failed: ${error.message}\n`)
        failed.add(row)
      })
  console.log(`${machine}. The median of the runs, with the lowest and highest.\n`)
  console.log(comparisonTable([...results].flatMap(([row, result]) => compare(row, result))))
  if (failed.size === 0) return
  console.error(`These rows failed: ${[...failed].map(({ id }) => id).join(" ")}`)
  process.exitCode = 1
}

if (values.publish) publish()
else if (values.ours || values.profile !== undefined) await lookAtOurs()
else await measureAll()
