/**
 * A thread pool for plain async code, through `ManagedRuntime`.
 */
import { ManagedRuntime } from "effect"
import { Executor, Workers } from "effect-executor"
import tasks, { countPrimes } from "./tasks.ts"

const runtime = ManagedRuntime.make(Executor.layer({ workers: Workers.threads(tasks) }))

const primesBelow = (below: number, signal?: AbortSignal): Promise<number> =>
  runtime.runPromise(
    Executor.Executor.use((executor) => executor.run(countPrimes({ below }))),
    { signal }
  )

console.log(await Promise.all([10, 1000, 100_000].map((below) => primesBelow(below))))
console.log(await primesBelow(1e12, AbortSignal.timeout(100)).catch(() => "aborted"))
await runtime.dispose()
