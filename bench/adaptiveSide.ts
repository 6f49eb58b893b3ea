/**
 * One pool of fibers in front of a service whose capacity changes: `adaptiveSide.js SCENARIO`. It prints what each
 * second brought.
 */
import { Executor } from "effect-executor"
import * as Effect from "effect/Effect"

export interface Scenario {
  /** `"best"` is told each capacity as it comes. */
  readonly size: number | "best" | "adaptive"
  readonly capacities: ReadonlyArray<number>
  readonly secondsEach: number
  readonly unloadedMillis: number
}

export interface Second {
  results: number
  /** The sum of their times in the service. */
  millis: number
  /** The sum of the tasks that were in the service as each began. */
  running: number
}

const { capacities, secondsEach, size, unloadedMillis }: Scenario = JSON.parse(process.argv[2])
const seconds = Array.from({ length: capacities.length * secondsEach }, () => ({ results: 0, millis: 0, running: 0 }))
const start = performance.now()
let capacity = capacities[0]
let inService = 0

/** Past its capacity it slows down with the square of the load, so more load gives fewer results. */
const service = Effect.gen(function* () {
  const [began, running] = [performance.now(), ++inService]
  yield* Effect.sleep(unloadedMillis * (0.8 + 0.4 * Math.random()) * Math.max(1, running / capacity) ** 2)
  inService--
  const now = performance.now()
  const second: Second | undefined = seconds[Math.floor((now - start) / 1000)]
  if (second === undefined) return
  second.results++
  second.millis += now - began
  second.running += running
})

const program = Effect.gen(function* () {
  const executor = yield* Executor.make(
    size === "adaptive" ? { growth: size, coreSize: 1, maxSize: 1000 } : { coreSize: size === "best" ? capacity : size }
  )
  const callers = Effect.replicateEffect(Effect.forever(executor.run(service)), 500, { concurrency: "unbounded" })
  yield* Effect.forkScoped(callers)
  for (capacity of capacities) {
    if (size === "best") yield* executor.configure({ coreSize: capacity, maxSize: capacity })
    yield* Effect.sleep(1000 * secondsEach)
  }
})

await Effect.runPromise(Effect.scoped(program))
console.log(JSON.stringify(seconds))
