/**
 * What a task, a call and a task set are at run time, and how a call becomes an Effect.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Inspectable from "effect/Inspectable"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { WorkerInfo } from "./observed.ts"

// Strings, not symbols: a bundle may hold a second copy of this module.
export const TaskTypeId = "~effect-executor/Task"
export const CallTypeId = "~effect-executor/Task/Call"
export const TaskSetTypeId = "~effect-executor/TaskSet"

export type AnySchema = Schema.Codec<unknown, unknown>

export interface Definition {
  readonly name: string
  readonly payload: AnySchema
  readonly success: AnySchema
  readonly error: AnySchema
  readonly run: (payload: unknown) => unknown
}

/** It prints as its name alone: the payload may be large, or a secret. */
export class Call {
  readonly task: Definition
  readonly payload: unknown

  constructor(task: Definition, payload: unknown) {
    this.task = task
    this.payload = payload
  }

  get name(): string {
    return this.task.name
  }

  get [CallTypeId](): string {
    return CallTypeId
  }

  toString(): string {
    return `Task.Call(${this.name})`
  }

  toJSON(): unknown {
    return { _id: "Task.Call", name: this.name }
  }

  [Inspectable.NodeInspectSymbol](): string {
    return this.toString()
  }
}

export const isCall = (work: unknown): work is Call => (work as Call | undefined)?.[CallTypeId] === CallTypeId

export interface TaskSetDefinition {
  readonly url: string
  readonly tasks: ReadonlyMap<string, Definition>
  readonly data: AnySchema | undefined
  readonly layer: ((data: unknown) => Layer.Layer<never, unknown>) | undefined
}

/** Builds the set's layer for one worker. The memo map is new, so that workers on one thread share nothing. */
export const buildServices = (
  { layer }: TaskSetDefinition,
  data: unknown,
  scope: Scope.Scope
): Effect.Effect<Context.Context<never>, unknown> =>
  layer === undefined
    ? Effect.succeed(Context.empty())
    : Effect.suspend(() => Layer.buildWithMemoMap(layer(data), Layer.makeMemoMapUnsafe(), scope))

/** The worker that runs the current fiber's task. */
export const CurrentWorker = Context.Reference<WorkerInfo | undefined>("effect-executor/CurrentWorker", {
  defaultValue: () => undefined
})

/** How many times the current task has been started, this run included. */
export const Attempt = Context.Reference<number>("effect-executor/Attempt", { defaultValue: () => 1 })

/** A thread or process replaces `isSet` with a read of its claims. It runs one task at a time, so one flag serves. */
export const cancelFlag = { isSet: (): boolean => false }

/** Where a streaming task's elements go. */
export type Drain = (stream: Stream.Stream<unknown, unknown>) => Effect.Effect<unknown, unknown>

/** Turns what a task's `run` returned, or plain work, into the Effect that a worker runs. */
export const toEffect = (body: unknown, name: string, drain: Drain | undefined): Effect.Effect<unknown, unknown> => {
  if (drain === undefined && Effect.isEffect(body)) return body as Effect.Effect<unknown, unknown>
  // Told by its type id, so that a worker without streaming tasks never loads `Stream`.
  const isStream = Predicate.hasProperty(body, "~effect/Stream")
  if (drain !== undefined && isStream) return drain(body as Stream.Stream<unknown, unknown>)
  return Effect.die(
    new TypeError(
      isStream
        ? `${name} produces a Stream: read it with executor.stream`
        : Effect.isEffect(body)
          ? `${name} produces one result, not a Stream: use executor.run`
          : `${name} must return an Effect or a Stream. Wrap other code in Effect.sync or Effect.promise`
    )
  )
}

/** The Effect of one call. It gets a span of its own only under a submitter's span, so untraced work pays nothing. */
export const invoke = (
  task: Definition,
  payload: unknown,
  context: Context.Context<never>,
  traced: boolean,
  drain: Drain | undefined
): Effect.Effect<unknown, unknown> => {
  const effect = Effect.suspend(() => toEffect(task.run(payload), task.name, drain))
  if (!traced) return effect
  const worker = Context.get(context, CurrentWorker)
  return Effect.withSpan(effect, task.name, { attributes: worker && { worker: worker.name }, captureStackTrace: false })
}
