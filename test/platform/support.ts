import { Effect } from "effect"
import { join } from "node:path"
import { launch } from "../support/programs.ts"
import { scenario as anyScenario } from "../support/scenario.ts"
import tasks from "./tasks.ts"

/** A scenario whose `pool` runs this folder's tasks, and takes the options of its workers first. */
export const scenario = (name, kinds, body) =>
  anyScenario(name, kinds, (world) =>
    body({
      ...world,
      pool: (workerOptions = {}, options = {}) =>
        world.pool({ isBroken: true, workers: world.workers(workerOptions, tasks), ...options }),
      warnings: () => world.logs.filter(({ level }) => level === "Warn").map(({ text }) => text)
    })
  )

export const messageOf = (effect) => Effect.map(Effect.flip(effect), (error) => error.message)

/** Starts program.ts. */
export const program = (args, options?) =>
  launch([join(import.meta.dirname, "program.ts"), JSON.stringify(args)], options)
