/**
 * What every process that is measured has in common.
 */
import { fileURLToPath } from "node:url"

export type Measure = "rate" | "cpu" | "latency" | "millis" | "megabytes" | "bytes" | "kilobytes" | "percent"

/** `cpu` is the microseconds of CPU time a task, over all the threads of the process. */
export type Sample = Partial<Record<Measure, number>>

export type Sampler = () => Promise<Sample>

// Our workers turn Node's compile cache on by themselves. Set from here, it reaches every contender's workers, and no
// contender's main thread.
process.env.NODE_COMPILE_CACHE = fileURLToPath(new URL("../compile-cache", import.meta.url))

export const cpuMicros = (): number => {
  const { system, user } = process.cpuUsage()
  return system + user
}

/** Says that the warm-up is over, and then answers each message with a sample. */
export const answer = (sample: Sampler): void => {
  process.on("message", async () => process.send!(await sample())).on("disconnect", () => process.exit(0))
  process.send!("ready")
}
