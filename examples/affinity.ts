/**
 * Routing by key to the same worker, so that what a worker has cached for a key is found again. Each lane is a pool
 * of one worker, and a key's hash picks its lane.
 */
import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect, Hash } from "effect"
import { Executor, Workers } from "effect-executor"
import tasks, { visit } from "./visits.ts"

const program = Effect.gen(function* () {
  const lanes = yield* Effect.forEach(["east", "west"], (name) =>
    Executor.make({ name, coreSize: 1, workers: Workers.threads(tasks) })
  )
  const laneOf = (key: string) => lanes[Math.abs(Hash.string(key)) % lanes.length]

  for (const user of ["ann", "bob", "ann", "eve", "bob", "ann"]) {
    const { count, worker } = yield* laneOf(user).run(visit(user))
    yield* Console.log(`${user}: visit ${count} on ${worker}`)
  }
})

NodeRuntime.runMain(Effect.scoped(program))
