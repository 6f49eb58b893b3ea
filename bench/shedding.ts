/**
 * `npm run bench:overload -- shedding`: three times what two threads can serve, for ten seconds, open loop. Latency
 * counts from the moment a request was due, so a late sender hides nothing.
 */
import { setTimeout } from "node:timers/promises"
import { fill } from "./docs.ts"
import { check, workerFile } from "./load.ts"
import { inOwnProcess, median, percentile, table, verdict, withSpread } from "./report.ts"
import { lasting } from "./rows.ts"
import type { Job } from "./workers/work.ts"

const [seconds, overload, taskMillis] = [10, 3, 5]

/** Gives whether the job was served. */
type Serve = (job: Job) => Promise<boolean>

const ours = async (queue: "unbounded" | "bounded" | "codel"): Promise<Serve> => {
  const [{ Executor, Workers, WorkQueue }, Effect, { keep }, { compute, default: tasks }] = await Promise.all([
    import("effect-executor"),
    import("effect/Effect"),
    import("./contenders/effects.ts"),
    import("./workers/ours.ts")
  ])
  const executor = await keep(
    Executor.make({
      coreSize: 2,
      workers: Workers.threads(tasks),
      queue: queue === "bounded" ? WorkQueue.dropping(100) : WorkQueue.unbounded(),
      shed: queue === "codel" ? "codel" : undefined
    })
  )
  return (job) =>
    executor.run(compute(job)).pipe(
      Effect.map((result) => (check(result, job.n + 1), true)),
      Effect.catchTag("RejectedError", () => Effect.succeed(false)),
      Effect.runPromise
    )
}

const contenders: Record<string, () => Promise<Serve>> = {
  "`WorkQueue.unbounded()`": () => ours("unbounded"),
  "`WorkQueue.dropping(100)`": () => ours("bounded"),
  '`shed: "codel"`': () => ours("codel"),
  async "piscina's defaults"() {
    const pool = new (await import("piscina")).Piscina({ filename: workerFile("plain").href })
    return async (job) => (check(await pool.run(job), job.n + 1), true)
  }
}

interface Result {
  /** Results a second that came within a second of their request, and while requests were still coming. */
  readonly goodput: number
  readonly p50: number
  readonly p99: number
}

/** Results a second from a closed loop that keeps the threads busy. */
const capacityOf = async (serve: Serve, rounds: number, millis: number): Promise<number> => {
  const start = performance.now()
  let served = 0
  const caller = async (): Promise<void> => {
    while (performance.now() - start < millis) if (await serve({ n: 1, rounds })) served++
  }
  await Promise.all([caller(), caller(), caller(), caller()])
  return (served * 1000) / (performance.now() - start)
}

const flood = async (serve: Serve, rounds: number, rate: number): Promise<Result> => {
  const [start, latencies, requests] = [performance.now(), [] as Array<number>, [] as Array<Promise<void>>]
  let good = 0
  const request = async (n: number, due: number): Promise<void> => {
    if (!(await serve({ n, rounds }))) return
    const now = performance.now()
    latencies.push(now - due)
    if (now - due < 1000 && now - start < seconds * 1000) good++
  }
  for (let n = 0; n < rate * seconds; n++) {
    const due = start + (n * 1000) / rate
    const early = due - performance.now()
    if (early > 0) await setTimeout(early)
    requests.push(request(n, due))
  }
  await Promise.all(requests)
  const [p50, p99] = [percentile(latencies, 0.5), percentile(latencies, 0.99)]
  return { goodput: good / seconds, p50, p99 }
}

const [name, ...numbers] = process.argv.slice(2)
if (name in contenders) {
  const [rounds, rate] = numbers.map(Number)
  const serve = await contenders[name]()
  await capacityOf(serve, rounds, 1500)
  console.log(JSON.stringify(rate ? await flood(serve, rounds, rate) : await capacityOf(serve, rounds, 4000)))
  process.exit(0)
}

const rounds = String(lasting(taskMillis))
const names = Object.keys(contenders)
const runs = [1, 2, 3].map(() => {
  const capacity = inOwnProcess<number>("shedding.js", names[0], rounds)
  const results = names.map((name) => inOwnProcess<Result>("shedding.js", name, rounds, String(overload * capacity)))
  return results.map((one) => ({ ...one, goodput: (100 * one.goodput) / capacity }))
})
const figuresOf = (pool: number, field: keyof Result): Array<number> => runs.map((results) => results[pool][field])

const fields = ["goodput", "p50", "p99"] as const
const shedding = names.indexOf('`shed: "codel"`')
const report = table(
  ["Pool", "Goodput, % of capacity", "p50, ms", "p99, ms"],
  names.map((name, pool) => [name, ...fields.map((field) => withSpread(figuresOf(pool, field)))])
)
console.log(
  `${report}With shedding, p99 under 150 ms: ${verdict(median(figuresOf(shedding, "p99")) < 150)}. ` +
    `Goodput above 90%: ${verdict(median(figuresOf(shedding, "goodput")) > 90)}.\n`
)
if (name === "--publish") fill({ shedding: report })
