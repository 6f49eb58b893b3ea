// An entry that does what its first argument names.
import { appendFileSync } from "node:fs"
import { serve } from "../../../src/worker.ts"

const launchWith = async (pick) => {
  const [{ launch }, { default: tasks }] = await Promise.all([import("./launch.ts"), import("../../fixtures/tasks.ts")])
  launch(...(await pick(tasks)))
}

const entries = {
  plain: async () => serve(await import("./work.ts")),
  lazy: () => serve(() => import("./work.ts")),
  plainByRunner: () =>
    launchWith(async () => [(await import("../../../src/TaskSet.ts")).fromModule(() => import("./work.ts"))]),
  otherModule: () => serve({ subtract: (a, b) => a - b }),
  otherSet: () => launchWith(async () => [(await import("../tasks.ts")).default]),
  twin: () => launchWith(async () => [(await import("./twins.ts")).second]),
  withLayer: () =>
    launchWith(async (tasks) => {
      const [Effect, Layer] = await Promise.all([import("effect/Effect"), import("effect/Layer")])
      const release = Effect.delay(
        Effect.sync(() => appendFileSync(process.argv[3], "outer release\n")),
        20
      )
      // It must not keep the worker alive.
      setInterval(() => {}, 1000)
      return [tasks, Layer.effectDiscard(Effect.addFinalizer(() => release))]
    }),
  ends() {},
  idles: () => setInterval(() => {}, 1000),
  throws() {
    throw new RangeError("no model")
  }
}

await entries[process.argv[2]]()
