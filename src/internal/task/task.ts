/**
 * What a task, a call and a task set are at run time, and how a call becomes an Effect.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import * as Inspectable from "effect/Inspectable"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { CallerContext } from "../channel/protocol.ts"
import type { AnySchema } from "../codec/parse.ts"
import type { WorkerInfo } from "../options/workerInfo.ts"
import type { CurrentTask } from "./current.ts"
import { type Outlet, wrongKind } from "./outlet.ts"

// Strings, not symbols: a bundle may hold a second copy of this module.
export const TaskTypeId = "~effect-executor/Task"
export const CallTypeId = "~effect-executor/Task/Call"
export const TaskSetTypeId = "~effect-executor/TaskSet"

export interface Definition {
  readonly name: string
  readonly payload: AnySchema
  readonly success: AnySchema
  readonly error: AnySchema
  readonly run: (payload: unknown) => unknown
  /** It was given no `success` Schema, so that a value which it gives cannot leave a worker. */
  readonly dropsValue?: boolean
  /** Where it was defined, and the sets that it has been put in: `identity.ts` knows a copy by these. */
  readonly madeAt?: Error
  readonly lineages?: Set<string>
  /** For a function of a plain module: that module's URL, and how to run it as a stream. */
  readonly module?: string
  readonly stream?: (payload: unknown, outlet: Outlet) => Effect.Effect<unknown, unknown>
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

export type Around = (task: Effect.Effect<unknown, unknown>, call: Call) => unknown

export interface SetContents {
  readonly url: string
  readonly id?: string | undefined
  readonly tasks: ReadonlyMap<string, Definition>
  readonly data: AnySchema | undefined
  readonly layer: Layer.Layer<never, unknown> | ((data: unknown) => Layer.Layer<never, unknown>) | undefined
  readonly around: Around | undefined
}

export interface TaskSetDefinition extends SetContents {
  /** What a worker imports, if that is not `url`. Reading it throws if there is no such file. */
  readonly entry?: string
  /** Only for a plain module: imports it on this thread. */
  readonly load?: () => Promise<object>
  /** Its place among the sets that its module makes, as `identity.ts` gives it. */
  readonly site: number
}

/** Builds the set's layer for one worker. The memo map is new, so that workers on one thread share nothing. */
export const buildServices = (
  { layer }: TaskSetDefinition,
  data: unknown,
  scope: Scope.Scope
): Effect.Effect<Context.Context<never>, unknown> =>
  layer === undefined
    ? Effect.succeed(Context.empty())
    : Effect.suspend(() =>
        Layer.buildWithMemoMap(
          Predicate.isFunction(layer) && !Layer.isLayer(layer) ? layer(data) : (layer as Layer.Layer<never, unknown>),
          Layer.makeMemoMapUnsafe(),
          scope
        )
      )

/** The worker that runs the current fiber's task. */
export const CurrentWorker = Context.Reference<WorkerInfo | undefined>("effect-executor/CurrentWorker", {
  defaultValue: () => undefined
})

export const defaultCancelGrace = 1000

/** On this thread: the `cancelGrace` of the workers that run the current fiber's task, in milliseconds. */
export const CancelGrace = Context.Reference<number>("effect-executor/CancelGrace", {
  defaultValue: () => defaultCancelGrace
})

/** How many times the current task has been started, this run included. */
export const Attempt = Context.Reference<number>("effect-executor/Attempt", { defaultValue: () => 1 })

/** In a thread or process: the run of a task that the current fiber belongs to. The layer's fibers have none. */
export const CurrentRun = Context.Reference<
  (CurrentTask & { readonly ticket: number; readonly caller: CallerContext }) | undefined
>("effect-executor/CurrentRun", { defaultValue: () => undefined })

/** What a streaming task is run with. */
export interface Streaming {
  readonly outlet: Outlet
  /** `Stream.runForEach`, which a worker loads only once it has a use for it. */
  runForEach(
    stream: Stream.Stream<unknown, unknown>,
    emit: (element: unknown) => Effect.Effect<void, unknown>
  ): Effect.Effect<void, unknown>
}

const drain = (
  stream: Stream.Stream<unknown, unknown>,
  { outlet, runForEach }: Streaming
): Effect.Effect<void, unknown> => {
  const room = Effect.callback<void>((resume) => {
    if (outlet.hasRoom) resume(Effect.void)
    else outlet.onRoom = () => resume(Effect.void)
  })
  return runForEach(stream, (element) =>
    Effect.andThen(room, Effect.try({ try: () => outlet.emit(element), catch: identity }))
  )
}

/** Turns what a task's `run` returned, or plain work, into the Effect that a worker runs. */
export const toEffect = (
  body: unknown,
  name: string,
  streaming: Streaming | undefined
): Effect.Effect<unknown, unknown> => {
  if (streaming === undefined && Effect.isEffect(body)) return body as Effect.Effect<unknown, unknown>
  // Told by its type id, so that a worker without streaming tasks never loads `Stream`.
  const isStream = Predicate.hasProperty(body, "~effect/Stream")
  if (streaming !== undefined && isStream) return drain(body as Stream.Stream<unknown, unknown>, streaming)
  if (isStream || Effect.isEffect(body)) return Effect.die(wrongKind(name, isStream))
  return Effect.die(
    new TypeError(`${name} must return an Effect or a Stream. Wrap other code in Effect.sync or Effect.promise`)
  )
}

const wrapped = (
  effect: Effect.Effect<unknown, unknown>,
  call: Call,
  around: Around
): Effect.Effect<unknown, unknown> =>
  Effect.suspend(() => {
    const whole = around(effect, call)
    return Effect.isEffect(whole)
      ? (whole as Effect.Effect<unknown, unknown>)
      : Effect.die(new TypeError("the TaskSet's around must return an Effect, made from the one that it is given"))
  })

const callEffect = (
  task: Definition,
  payload: unknown,
  streaming: Streaming | undefined,
  around: Around | undefined
): Effect.Effect<unknown, unknown> => {
  const effect = Effect.suspend(() =>
    streaming && task.stream
      ? task.stream(payload, streaming.outlet)
      : toEffect(task.run(payload), task.name, streaming)
  )
  return around === undefined ? effect : wrapped(effect, new Call(task, payload), around)
}

/** The Effect of one call, inside its set's `around`. It warns of a lost value on fibers too, where tests would never show it. */
export const invoke = (
  task: Definition,
  payload: unknown,
  streaming: Streaming | undefined,
  around: Around | undefined,
  warn: (topic: string, detail: string) => void
): Effect.Effect<unknown, unknown> => {
  if (!task.dropsValue) return callEffect(task, payload, streaming, around)
  const look = (value: unknown): unknown => {
    if (value !== undefined) warn(`lost value of ${task.name}`, lostValueWarning(task.name))
    return value
  }
  const watched: Streaming | undefined = streaming && {
    outlet: streaming.outlet,
    runForEach: (stream, emit) => streaming.runForEach(stream, (element) => emit(look(element)))
  }
  return Effect.map(callEffect(task, payload, watched, around), look)
}

const lostValueWarning = (name: string): string =>
  `ran the task ${JSON.stringify(name)}, which gave a value but has no success Schema, so only fibers pass that value on. ` +
  `Give it one, or say that it has no result with success: Schema.Void`

/** A call gets a span of its own only under a submitter's span, so untraced work pays nothing. */
export const withTaskSpan = (
  effect: Effect.Effect<unknown, unknown>,
  { name }: Definition,
  context: Context.Context<never>
): Effect.Effect<unknown, unknown> => {
  const worker = Context.get(context, CurrentWorker)
  return Effect.withSpan(effect, name, { attributes: worker && { worker: worker.name }, captureStackTrace: false })
}
