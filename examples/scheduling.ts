/**
 * Delayed and periodic jobs, then a pause.
 */
import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect, Latch, Schedule } from "effect"
import { Executor } from "effect-executor"

const program = Effect.gen(function* () {
  const executor = yield* Executor.Executor

  const later = yield* executor.submit(Console.log("delayed by 100 ms"), { delay: "100 millis" })
  yield* executor.run(Console.log("submitted second, run first"))
  yield* later.join

  let beats = 0
  const enough = yield* Latch.make()
  const beat = Effect.suspend(() =>
    Effect.andThen(Console.log(`heartbeat ${++beats}`), beats === 3 ? enough.open : Effect.void)
  )
  const heartbeat = yield* executor.scheduleAtFixedRate(beat, "100 millis")
  yield* enough.await
  yield* heartbeat.cancel

  const twice = yield* executor.repeat(Console.log("on a Schedule"), Schedule.recurs(1))
  yield* twice.join

  yield* executor.pause
  const held = yield* executor.submit(Console.log("ran after resume"))
  yield* Console.log(`paused with ${(yield* executor.stats).queued} queued`)
  yield* executor.resume
  yield* held.join
})

NodeRuntime.runMain(Effect.provide(program, Executor.layer(Executor.scheduled(2))))
