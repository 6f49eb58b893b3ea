/**
 * Streams in and out: `map`, `mapExit`, `sink` and `stream`.
 */
import type { NonEmptyArray } from "effect/Array"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { identity } from "effect/Function"
import * as Queue from "effect/Queue"
import * as Sink from "effect/Sink"
import * as Stream from "effect/Stream"
import * as check from "../options/check.ts"
import type { StreamOutput } from "../pool/backend.ts"
import { wait } from "../pool/policy.ts"
import type { Pool } from "../pool/pool.ts"
import { type AnySubmitOptions, toSubmission } from "../pool/submission.ts"
import { streamWindow } from "../task/outlet.ts"
import { checkWork, makeJob, run, runJob } from "./submit.ts"

export interface MapOptions extends AnySubmitOptions {
  readonly ordered?: boolean | undefined
  readonly concurrency?: number | undefined
}

type AnyStream = Stream.Stream<unknown, unknown>

/** `shape` makes what the output gets of an element's task. */
const mapWith =
  (shape: (result: Effect.Effect<unknown, unknown>, element: unknown) => Effect.Effect<unknown, unknown>) =>
  (pool: Pool, input: AnyStream, toWork: (element: unknown) => unknown, options: MapOptions = {}): AnyStream =>
    Stream.suspend(() => {
      const { settings, workers } = pool
      const places = settings.maxSize * workers.concurrency
      const { concurrency = Math.min(places + settings.queueCapacity, 1024), ordered = true } = options
      const submission = toSubmission({ ...options, onRejected: options.onRejected ?? wait() }, [
        "ordered",
        "concurrency"
      ])
      return Stream.mapEffect(input, (element) => shape(run(pool, toWork(element), submission), element), {
        concurrency: check.integer("concurrency", concurrency, 1),
        unordered: !check.boolean("ordered", ordered)
      })
    })

export const map = mapWith(identity)

export const mapExit = mapWith((result, element) => Effect.map(Effect.exit(result), (exit) => ({ element, exit })))

export const sink = (
  pool: Pool,
  toWork: (element: unknown) => unknown,
  options: MapOptions | undefined
): Sink.Sink<void, unknown, never, unknown> =>
  Sink.fromTransform((upstream) => {
    const results = map(pool, Stream.fromPull(Effect.succeed(upstream)), toWork, { ordered: false, ...options })
    return Effect.as(Stream.runDrain(results), [undefined] as const)
  })

export const stream = (
  pool: Pool,
  work: unknown,
  options: AnySubmitOptions | undefined
): Stream.Stream<unknown, unknown> =>
  Stream.unwrap(
    Effect.gen(function* () {
      const queue = yield* Queue.unbounded<unknown, unknown>()
      const output: StreamOutput = { queue, onRead: undefined }
      const job = makeJob(
        pool,
        checkWork(pool, work, true),
        yield* Effect.context<never>(),
        { ...toSubmission(options), output },
        "stream"
      )
      // In a fiber of its own, because under `callerRuns` the submitter produces while the reader reads.
      yield* runJob(pool, job).pipe(
        Effect.onExit((exit) => (Exit.isSuccess(exit) ? Queue.end(queue) : Queue.failCause(queue, exit.cause))),
        Effect.forkScoped({ startImmediately: true })
      )
      // A chunk counts as read only when the reader comes back for more. Half a window each keeps both sides busy.
      let inHand = 0
      const pull = Effect.suspend(() => {
        if (inHand > 0) output.onRead?.(inHand)
        inHand = 0
        return Effect.map(Queue.takeBetween(queue, 1, streamWindow / 2), (elements) => {
          inHand = elements.length
          return elements as NonEmptyArray<unknown>
        })
      })
      return Stream.fromPull(Effect.succeed(pull))
    })
  )
