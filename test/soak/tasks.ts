import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import { closeSync, openSync, writeSync } from "node:fs"
import { Task, TaskSet } from "../../src/index.ts"

let ledger: number

/** Appends its id to the ledger before it does anything else. */
export const step = Task.make("step", {
  payload: Schema.Struct({ id: Schema.Int, act: Schema.Literals(["return", "wait", "fail", "exit", "spin"]) }),
  success: Schema.Int,
  error: Schema.Literal("failed"),
  run({ act, id }) {
    writeSync(ledger, Int32Array.of(id))
    if (act === "exit") process.exit(1)
    if (act === "spin") for (;;);
    return act === "fail"
      ? Effect.fail("failed" as const)
      : act === "wait"
        ? Effect.as(Effect.sleep(2), id)
        : Effect.succeed(id)
  }
})

export const ping = Task.make("ping", { run: () => Effect.void })

const layer = (path: string) =>
  Layer.effectDiscard(
    Effect.acquireRelease(
      Effect.sync(() => (ledger = openSync(path, "a"))),
      (fd) => Effect.sync(() => closeSync(fd))
    )
  )

export default TaskSet.make(import.meta.url, [step, ping], { data: Schema.String, layer })
