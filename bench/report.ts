/**
 * What every benchmark here does with its measurements: run them apart, sum them up, and print them.
 */
import { execFileSync } from "node:child_process"
import { availableParallelism, cpus } from "node:os"
import { fileURLToPath } from "node:url"

export const scriptPath = (name: string): string => fileURLToPath(new URL(name, import.meta.url))

/** Runs a script beside this one in a process of its own, and gives the JSON on its last line. */
export const inOwnProcess = <A>(script: string, ...args: Array<string>): A => {
  const path = scriptPath(script)
  const output = execFileSync(process.execPath, ["--expose-gc", path, ...args], { encoding: "utf8", timeout: 300_000 })
  return JSON.parse(output.trim().split("\n").at(-1)!)
}

export const percentile = (values: ArrayLike<number>, share: number): number =>
  Float64Array.from(values).sort()[Math.min(values.length - 1, Math.floor(values.length * share))]

export const median = (values: ReadonlyArray<number>): number => {
  const sorted = Float64Array.from(values).sort()
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export const figure = (value: number): string => value.toLocaleString("en-US", { maximumSignificantDigits: 3 })

export const withSpread = (values: ReadonlyArray<number>, unit = ""): string => {
  const range = values.length > 1 ? ` (${figure(Math.min(...values))}–${figure(Math.max(...values))})` : ""
  return figure(median(values)) + unit + range
}

export const table = (head: ReadonlyArray<string>, lines: ReadonlyArray<ReadonlyArray<string>>): string =>
  [head, head.map(() => "---"), ...lines].map((cells) => `| ${cells.join(" | ")} |`).join("\n") + "\n"

export const machine = `${cpus()[0].model.trim()}, ${availableParallelism()} cores, Node ${process.version}`

/** Marks the run as failed if a target is missed. */
export const verdict = (isMet: boolean): string => {
  if (!isMet) process.exitCode = 1
  return isMet ? "met" : "**missed**"
}
