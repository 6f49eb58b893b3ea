/**
 * Streams in and out: `map` and `stream`.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import * as RejectionPolicy from "../../RejectionPolicy.ts"
import * as check from "../check.ts"
import { type AnySubmitOptions, toSubmission } from "../pool/job.ts"
import { type Output, streamWindow } from "../pool/backend.ts"
import type { Front } from "./rejection.ts"
import { checkWork, makeJob, run, runJob } from "./submit.ts"

export interface MapOptions extends AnySubmitOptions {
  readonly ordered?: boolean | undefined
  readonly concurrency?: number | undefined
}

export const map = (
  front: Front,
  input: Stream.Stream<unknown, unknown>,
  toWork: (element: unknown) => unknown,
  options: MapOptions = {}
): Stream.Stream<unknown, unknown> =>
  Stream.suspend(() => {
    const { maxSize, queueCapacity } = front.pool.settings
    const { concurrency = Math.min(maxSize + queueCapacity, 1024), ordered = true } = options
    const submission = toSubmission({ ...options, onRejected: options.onRejected ?? RejectionPolicy.wait() }, [
      "ordered",
      "concurrency"
    ])
    return Stream.mapEffect(input, (element) => run(front, toWork(element), submission), {
      concurrency: check.integer("concurrency", concurrency, 1),
      unordered: !check.boolean("ordered", ordered)
    })
  })

export const stream = (
  front: Front,
  work: unknown,
  options: AnySubmitOptions | undefined
): Stream.Stream<unknown, unknown> =>
  Stream.unwrap(
    Effect.gen(function* () {
      const queue = yield* Queue.bounded<unknown, unknown>(streamWindow)
      const output: Output = { queue, onRead: undefined }
      const job = makeJob(
        front.pool,
        checkWork(front.pool, work, true),
        yield* Effect.context<never>(),
        toSubmission(options),
        0
      )
      job.output = output
      // In a fiber of its own, because under `callerRuns` the submitter produces while the reader reads.
      yield* runJob(front, job).pipe(
        Effect.onExit((exit) => (Exit.isSuccess(exit) ? Queue.end(queue) : Queue.failCause(queue, exit.cause))),
        Effect.forkScoped({ startImmediately: true })
      )
      return Stream.mapArray(Stream.fromQueue(queue), (elements) => {
        output.onRead?.(elements.length)
        return elements
      })
    })
  )
