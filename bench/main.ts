/**
 * `npm run bench -- [ROW…] [--rounds 5] [--finalists 3] [--chart FILE]`
 *
 * Every contender runs in the first round. The fastest peers then stay for the others, and each round
 * starts with a different contender. It exits with 1 if a target is missed.
 */
import { writeFileSync } from "node:fs"
import { parseArgs } from "node:util"
import { type Bar, chart } from "./chart.ts"
import { figure, inOwnProcess, machine, median, table, verdict, withSpread } from "./report.ts"
import { type Entry, type Row, rows, type Target } from "./rows.ts"

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "5" },
    finalists: { type: "string", default: "3" },
    chart: { type: "string" }
  }
})
const [rounds, finalists] = [Number(values.rounds), Number(values.finalists)]
if (!(rounds >= 1 && finalists >= 1) || positionals.some((id) => !rows.some((row) => row.id === id))) {
  console.error(
    `--rounds and --finalists take a number from 1, and the rows are ${rows.map(({ id }) => id).join(", ")}`
  )
  process.exit(2)
}

const measure = (row: Row): Map<Entry, Array<number>> => {
  const samples = new Map(row.entries.map((entry) => [entry, [] as Array<number>]))
  let field = row.entries
  for (let round = 0; round < rounds; round++) {
    for (const [i] of field.entries()) {
      const entry = field[(i + round) % field.length]
      samples.get(entry)!.push(inOwnProcess("measure.js", row.kind, entry.name, JSON.stringify(entry.load)))
    }
    const peers = field.filter(({ isPeer }) => isPeer).sort((a, b) => samples.get(b)![0] - samples.get(a)![0])
    field = [...field.filter(({ isPeer }) => !isPeer), ...peers.slice(0, finalists)]
  }
  return samples
}

const judge = ({ least, most }: Target, value: number): [string, string] =>
  least !== undefined
    ? [`≥ ${least}`, verdict(value >= least)]
    : most !== undefined
      ? [`≤ ${most}`, verdict(value <= most)]
      : ["", ""]

console.log(`${machine}. Medians of ${rounds}, with the lowest and highest.\n`)
const summary: Array<Array<string>> = []
const bars: Array<Bar> = []
for (const row of rows.filter(({ id }) => positionals.length === 0 || positionals.includes(id))) {
  const samples = [...measure(row)]
  console.log(
    table(
      [row.title, row.unit],
      samples.map(([{ label }, some]) => [label, withSpread(some)])
    )
  )
  const medians = Object.fromEntries(samples.map(([{ label }, some]) => [label, median(some)]))
  const [fastest] = samples
    .filter(([{ isPeer }, some]) => isPeer && some.length === rounds)
    .sort(([, a], [, b]) => median(b) - median(a))
  const fastestMedian = fastest ? median(fastest[1]) : NaN
  if (fastest) bars.push({ title: row.title, peer: fastest[0].label, ratio: medians.ours / fastestMedian })
  for (const target of row.targets) {
    const value = target.figure(medians, fastestMedian)
    const isRatio = target.text !== row.unit
    summary.push([row.title, `${figure(value)}${isRatio ? " ×" : ""} ${target.text}`, ...judge(target, value)])
  }
}
console.log(table(["Work", "Ours", "Target", ""], summary))
if (values.chart !== undefined) writeFileSync(values.chart, chart(bars))
