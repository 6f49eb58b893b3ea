/**
 * Feeding a pool from the application's own `Queue`. An element is taken only in the step that starts its task,
 * so until then it is the queue's: the queue's strategy decides what happens under load, and shutdown leaves it there.
 */
import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Latch from "effect/Latch"
import * as Pull from "effect/Pull"
import * as Queue from "effect/Queue"
import * as Scheduler from "effect/Scheduler"
import * as check from "../options/check.ts"
import { enqueueFirst } from "../pool/admission.ts"
import { headroomOf } from "../pool/growth.ts"
import { report } from "../pool/hooks.ts"
import type { Condition, Pool } from "../pool/pool.ts"
import { spawn } from "../pool/spawn.ts"
import { type AnySubmitOptions, toSubmission } from "../pool/submission.ts"
import { checkWork, makeJob } from "./submit.ts"
import { awaitCondition, change, onSettled } from "./waiting.ts"

const isClosed: Condition = (pool) => !pool.runState.isRunning

const mayStartMore: Condition = (pool) => !pool.runState.isPaused && headroomOf(pool) > 0

const hasFreePlace: Condition = (pool) => mayStartMore(pool) && pool.workers.available !== undefined

const mayGrow: Condition = (pool) => mayStartMore(pool) && pool.workers.size < pool.limit

const isWorthALook: Condition = (pool) =>
  isClosed(pool) || hasFreePlace(pool) || (mayGrow(pool) && pool.workers.comingPlaces === 0)

const growFor = (pool: Pool, waiting: number): void => {
  while (mayGrow(pool) && pool.workers.comingPlaces < waiting) spawn(pool)
}

export const consume = (
  pool: Pool,
  queue: Queue.Dequeue<unknown, unknown>,
  toWork: (element: unknown) => unknown,
  options: AnySubmitOptions = {}
): Effect.Effect<void, unknown> =>
  Effect.contextWith((context: Context.Context<never>) => {
    check.satisfying("queue", queue, Queue.isDequeue(queue), "an Effect Queue")
    check.knownFields(options, ["timeout", "priority"])
    // The element has done its waiting in its own queue.
    const submission = toSubmission({ ...options, maxWait: Infinity })
    const allEnded = Latch.makeUnsafe(true)
    let open = 0
    const onExit = (): void => {
      if (--open === 0) allEnded.openUnsafe()
    }

    const start = (element: unknown): void => {
      let work: unknown
      try {
        work = checkWork(pool, toWork(element), false)
      } catch (defect) {
        return report(pool, Cause.die(defect))
      }
      const job = makeJob(pool, work, context, submission, "execute")
      open++
      allEnded.closeUnsafe()
      onSettled(job, onExit)
      enqueueFirst(pool, job)
    }

    // A queue without capacity shows no element before one is taken, but is always full.
    const countWaiting = (): number => Math.max(Queue.sizeUnsafe(queue), Queue.isFullUnsafe(queue) ? 1 : 0)

    const awaitElement = Effect.raceFirst(Queue.peek(queue), awaitCondition(pool, isClosed))

    const step = Effect.suspend((): Effect.Effect<unknown, unknown> => {
      if (isClosed(pool)) return pool.rejectedError("ShutDown", "is shut down, and takes no more from the queue")
      if (hasFreePlace(pool)) {
        const taken = Queue.takeUnsafe(queue)
        if (taken === undefined || Exit.isFailure(taken)) return taken ?? awaitElement
        pool.change(() => start(taken.value))
        return Effect.void
      }
      const waiting = countWaiting()
      if (waiting === 0) return awaitElement
      pool.change(() => growFor(pool, waiting))
      return awaitCondition(pool, isWorthALook)
    }).pipe(
      // A yield between finding a queue without capacity empty and peeking at it could miss an offer for good.
      Effect.provideService(Scheduler.PreventSchedulerYield, true)
    )

    // Taking an element resumes its producer inline, which may shut the pool down before the task has its place.
    return Effect.acquireUseRelease(
      Effect.sync(() => pool.consumers.add(countWaiting)),
      () => Effect.forever(step, { disableYield: true }),
      () => change(pool, () => pool.consumers.delete(countWaiting))
    ).pipe(
      Effect.catch((ending) => Effect.andThen(allEnded.await, Effect.fail(ending))),
      Pull.catchDone(() => Effect.void)
    )
  })
