/**
 * `npm run simulate -- 5000` plays that many seeds, and `-- 100..199` a range. Each kind of failure is printed once,
 * with the end of its trace. `-- 123..123` replays one seed, and prints all of that.
 */
import "./globals.ts"

const { simulate } = await import("./simulate.ts")
// What the product loads on demand would otherwise take real time, in whichever seed came first.
await import("effect/Stream")

const [given = "2000", ...flags] = process.argv.slice(2)
const match = /^(?:(\d+)\.\.)?(\d+)$/.exec(given)
if (match === null) throw new Error(`Give a number of seeds, or a range such as 100..199, and not ${given}`)
const [first, last] = match[1] === undefined ? [0, Number(match[2]) - 1] : [Number(match[1]), Number(match[2])]

const kinds = new Map<string, Array<number>>()
let played = 0
for (let seed = first; seed <= last && !(flags.includes("--bail") && kinds.size > 0); seed++, played++) {
  const { error, trace } = await simulate(seed)
  if (first === last) console.log(trace(Infinity).join("\n"))
  if (error === undefined) continue
  const kind = error.split("\n")[0].replace(/\d+/g, "N").slice(0, 80)
  if (!kinds.has(kind)) {
    if (first !== last) console.log(trace(15).join("\n"))
    console.log(`Seed ${seed}: ${error}\nReplay it with: npm run simulate -- ${seed}..${seed}\n`)
  }
  kinds.set(kind, [...(kinds.get(kind) ?? []), seed])
}
for (const [kind, seeds] of kinds) console.log(`${seeds.length} × ${kind} (${seeds.slice(0, 5).join(", ")})`)
const failed = [...kinds.values()].flat().length
console.log(`${played - failed} seeds passed, and ${failed} failed`)
process.exitCode = failed === 0 ? 0 : 1
