import { work, type WorkName } from "./work.ts"

/** An entry that imports no library. The environment names the work, so that a message is the payload alone. */
export default work[(process.env.BENCH_WORK ?? "compute") as WorkName] as (input: unknown) => unknown
