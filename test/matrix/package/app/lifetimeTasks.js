import { Effect, Layer, Schema } from "effect"
import { Task, TaskSet } from "effect-executor"
import { existsSync, writeSync } from "node:fs"

const say = (line) => Effect.sync(() => writeSync(1, `${line}\n`))

export const chatter = Task.make("chatter", {
  run: () =>
    Effect.sync(() => {
      setInterval(() => {}, 1000)
      for (let i = 0; i < 2000; i++) console.log(`line ${i}`)
    })
})

export const slow = Task.make("slow", {
  run: () => Effect.all([say("slow began"), Effect.sleep(1000), say("slow ended")], { discard: true })
})

/** Runs until the file exists. */
export const held = Task.make("held", {
  payload: Schema.String,
  run: Effect.fnUntraced(function* (file) {
    yield* say("held began")
    while (!existsSync(file)) yield* Effect.sleep(10)
    yield* say("held ended")
  })
})

export const spin = Task.make("spin", {
  run: () =>
    Effect.andThen(
      say("spinning"),
      Effect.sync(() => {
        for (;;);
      })
    )
})

export default TaskSet.make(import.meta.url, [chatter, held, slow, spin], {
  layer: Layer.effectDiscard(say(`worker ${process.pid}`))
})
