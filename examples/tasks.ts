import { Task, TaskSet } from "effect-executor"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

const isPrime = (n: number): boolean => {
  for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) return false
  return true
}

/** CPU work for the examples. A loop cannot be interrupted, so it looks at the cancelled flag. */
export const countPrimes = Task.make("countPrimes", {
  payload: Schema.Struct({ below: Schema.Int }),
  success: Schema.Int,
  run: ({ below }) =>
    Effect.sync(() => {
      let count = 0
      for (let n = 2; n < below && (n % 4096 !== 0 || !Task.isCancelled()); n++) if (isPrime(n)) count++
      return count
    })
})

export default TaskSet.make(import.meta.url, [countPrimes])
