/**
 * The two ways to a worker, which differ only in whose spawner makes it.
 */
import * as Effect from "effect/Effect"
import * as Worker from "effect/workers/Worker"
import { InvalidOptionsError } from "../../errors.ts"
import { cannotHonour, launchFields } from "../options/launch.ts"
import type { Host } from "../pool/backend.ts"
import { bundlerAdvice, isLoaderError, warningOfSource, workerUrlKey } from "../runtime/bundlers.ts"
import { pathOf } from "../runtime/paths.ts"
import type { TaskSetDefinition } from "../task/task.ts"
import type { Launcher, Plan } from "./child.ts"
import { launchOn, type Spawning } from "./platformWorker.ts"
import type { Adopt, WorkerKind, OwnWorkers } from "./runtime.ts"

/** A worker imports its module, so that must not be the one which starts the pool. */
const whyMainProgramFails = (own: OwnWorkers, url: string): string | undefined =>
  own.isMainProgram(url) || Reflect.get(globalThis, Symbol.for(workerUrlKey)) === url
    ? `The TaskSet is in ${pathOf(url)}, which also starts this pool, so every worker would run the program again. ` +
      `Keep the tasks in a module of their own, and in a bundle make that module an entry point of its own. ${bundlerAdvice}`
    : undefined

/** Effect's workers are unstable. */
const requireEffectsWorkers = Effect.suspend(() => {
  if (Worker.WorkerPlatform && Worker.Spawner && Worker.CloseTimeout) return Effect.void
  const message =
    "Threads and processes need WorkerPlatform, Spawner and CloseTimeout from effect/workers/Worker, and this release " +
    "of Effect lacks one. Upgrade effect-executor, or go back to an earlier Effect"
  return Effect.fail(new InvalidOptionsError({ field: "workers", message }))
})

/** For `Workers.threads` and `Workers.processes`. */
export const ownLauncher = Effect.fnUntraced(function* (
  host: Host,
  own: OwnWorkers,
  kind: WorkerKind,
  set: TaskSetDefinition
): Effect.fn.Return<Launcher, InvalidOptionsError> {
  yield* requireEffectsWorkers
  const refusal = own.whyUnavailable(kind, set.url) ?? whyMainProgramFails(own, set.url)
  if (refusal !== undefined) return yield* new InvalidOptionsError({ field: "workers", message: refusal })
  const warning = warningOfSource(set.url)
  if (warning !== undefined) host.warn("source", warning)
  const platform = yield* own.platform
  const load = Effect.map(own.loadSpawn(kind), (spawn) =>
    launchOn({
      platform,
      spawn: (plan) => spawn(plan, set.entry ?? set.url),
      adviceOn: (cause) => (isLoaderError(cause) ? bundlerAdvice : undefined)
    })
  )
  return { module: pathOf(set.url), print: own.print, load }
})

/** Why `Workers.platform` has no use for an option. */
export const spawnerDecides = "the application's Spawner makes these workers"

const entryAdvice =
  "Its entry must load, and then launch TaskSet.layerRunner or, for a plain module, call serve from effect-executor/worker"

/** For `Workers.platform`. */
export const platformLauncher = Effect.fnUntraced(function* (
  loadAdopt: Effect.Effect<Adopt>,
  set: TaskSetDefinition
): Effect.fn.Return<Launcher, InvalidOptionsError, Worker.WorkerPlatform | Worker.Spawner> {
  yield* requireEffectsWorkers
  const spawner = yield* Worker.Spawner
  const platform = yield* Worker.WorkerPlatform
  const spawningBy = (adopt: Adopt): Spawning => ({
    platform,
    spawn(plan: Plan) {
      for (const field of launchFields) if (plan[field] !== undefined) plan.warn(cannotHonour(field, spawnerDecides))
      const native = spawner(plan.id)
      if (Object(native) !== native) throw new TypeError(`the Spawner must return a worker, but gave ${typeof native}`)
      return adopt(native as object, plan)
    },
    get hello() {
      return set.load === undefined ? {} : { functions: [...set.tasks.keys()] }
    },
    adviceOn: (_, hasAnswered) => (hasAnswered ? undefined : entryAdvice)
  })
  return { print() {}, load: Effect.map(loadAdopt, (adopt) => launchOn(spawningBy(adopt))) }
})
