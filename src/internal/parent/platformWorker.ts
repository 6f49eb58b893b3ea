/**
 * The one road to a thread or process. Effect's platform has it spawned, carries the greeting, reports its
 * errors and asks it to close. Tasks travel on the transport that the greeting sets up.
 */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Worker from "effect/workers/Worker"
import type { WorkerError } from "effect/workers/WorkerError"
import type { Hello } from "../runtime/greeting.ts"
import { intercept } from "../runtime/intercept.ts"
import { nextTurn } from "../runtime/nextTurn.ts"
import type { Child, Plan } from "./child.ts"
import type { Spawned } from "./runtime.ts"

export interface Spawning {
  readonly platform: Worker.WorkerPlatform["Service"]
  spawn(plan: Plan): Spawned
  /** Added to the greeting. */
  readonly hello?: Partial<Hello>
  /** `hasAnswered` says whether the worker got as far as to listen for its greeting. */
  adviceOn(cause: unknown, hasAnswered: boolean): string | undefined
}

const reportOf = (cause: Cause.Cause<WorkerError>): unknown =>
  Cause.hasFails(cause) ? (Cause.squash(cause) as WorkerError).reason.cause : Cause.squash(cause)

export const launchOn =
  (spawning: Spawning) =>
  (plan: Plan): Child => {
    let made: Spawned | undefined
    let hasAnswered = false
    const spawner = (): object => {
      made = spawning.spawn(plan)
      // A task's dependencies may post what they like, and a platform throws on a message that it cannot index.
      intercept(made.native, (message) => message === null || message === undefined)
      return made.native
    }
    const life = Effect.flatMap(spawning.platform.spawn<unknown, Hello>(plan.id), (worker) => {
      const greet = Effect.suspend(() => {
        if (hasAnswered) return Effect.void
        hasAnswered = true
        return Effect.orDie(worker.send({ ...made!.hello, ...spawning.hello }, made!.transfers))
      })
      return worker.run(() => Effect.void, { onSpawn: greet })
    })
    // With none of the pool's services, since a worker keeps real time.
    const fiber = life.pipe(
      Effect.provideService(Worker.Spawner, spawner),
      // The pool has a limit of its own, which `shutdownNow` shortens and which holds in a browser too.
      Effect.provideService(Worker.CloseTimeout, Duration.infinity),
      Effect.runFork
    )
    if (made === undefined) {
      const exit = fiber.pollUnsafe()
      fiber.interruptUnsafe()
      throw exit !== undefined && Exit.isFailure(exit)
        ? Cause.squash(exit.cause)
        : new Error("the WorkerPlatform must call its Spawner as soon as a worker is run, as Effect's own do")
    }

    const spawned: Spawned = made
    const reported = new Promise<unknown>((resolve) =>
      fiber.addObserver((exit) => {
        if (Exit.isSuccess(exit) || Cause.hasInterruptsOnly(exit.cause)) return resolve(undefined)
        // A Web Worker outlives its errors.
        spawned.kill()
        resolve(spawned.causeOf(reportOf(exit.cause)))
      })
    )
    void spawned.gone.then(async (exit) => {
      // Only Node's platform hears of an exit without an error.
      if (fiber.pollUnsafe() === undefined) nextTurn(() => fiber.interruptUnsafe())
      const cause = await reported
      plan.onEnd({ ...exit, cause: exit.cause ?? cause })
      if (spawned.release !== undefined) nextTurn(spawned.release)
    })
    const { unref, claims, kill, transport, whyNoLookAhead } = spawned
    return {
      transport,
      claims,
      whyNoLookAhead,
      kill,
      unref,
      adviceOn: (cause) => spawning.adviceOn(cause, hasAnswered),
      requestClose: () => fiber.interruptUnsafe()
    }
  }
