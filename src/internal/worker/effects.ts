/**
 * The worker of an Effect task set: it builds the layer, runs each task in a fiber, and releases the layer.
 */
import { connect } from "#platform/worker"
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Logger from "effect/Logger"
import * as Metric from "effect/Metric"
import type * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import { type CallerContext, ToParent } from "../channel/protocol.ts"
import { Codec, codecOf } from "../codec/codec.ts"
import type { Greeting } from "../runtime/greeting.ts"
import { contextOf } from "../task/callerContext.ts"
import { findSet } from "../task/identity.ts"
import {
  buildServices,
  CurrentRun,
  CurrentWorker,
  type Definition,
  invoke,
  type Streaming,
  type TaskSetDefinition,
  withTaskSpan
} from "../task/task.ts"
import { forwardingLogger } from "./forwardLogs.ts"
import { ForwardingRegistry } from "./forwardMetrics.ts"
import { ForwardingTracer } from "./forwardSpans.ts"
import type { Handler, Run } from "./run.ts"
import { type Main, serve, type Serving } from "./serve.ts"

const clock = Clock.Clock.defaultValue()

/** Loaded on demand: it would add a tenth to the start of every worker that has no use for it. */
const runForEach: Streaming["runForEach"] = (stream, emit) =>
  Effect.flatMap(
    Effect.promise(() => import("effect/Stream")),
    (Stream) => Stream.runForEach(stream, emit)
  )

class EffectWorker {
  /** The forwarding logger, tracer and registry, which the layer may override. */
  readonly base: Context.Context<never>
  private readonly serving: Serving
  private readonly set: TaskSetDefinition
  private readonly tracer: ForwardingTracer
  private readonly metrics: ForwardingRegistry
  private readonly warned = new Set<string>()
  private services = Context.empty()
  private hasOwnTracer = false
  /** Tasks mostly share a caller, and then share what is derived from it. */
  private memo: { caller: CallerContext; context: Context.Context<never> } | undefined = undefined

  constructor(serving: Serving, set: TaskSetDefinition) {
    const { frames, setup } = serving
    this.serving = serving
    this.set = set
    this.tracer = new ForwardingTracer(frames, setup.caller)
    this.metrics = new ForwardingRegistry(frames)
    this.base = Context.make(CurrentWorker, setup.worker).pipe(
      Context.add(Tracer.Tracer, this.tracer),
      Context.add(Logger.CurrentLoggers, new Set([forwardingLogger(frames)])),
      Context.add(Metric.MetricRegistry, this.metrics)
    )
  }

  /** Runs tasks with the layer's services until it is interrupted. */
  work(services: Context.Context<never>): Effect.Effect<never> {
    this.services = services
    this.hasOwnTracer = Context.get(Context.merge(this.base, services), Tracer.Tracer) !== this.tracer
    const stop = this.serving.open((name) => this.handlerOf(this.set.tasks.get(name)!), this.hasOwnTracer)
    return Effect.ensuring(Effect.never, Effect.promise(stop))
  }

  private contextFor(caller: CallerContext): Context.Context<never> {
    if (this.memo?.caller !== caller)
      this.memo = { caller, context: Context.mergeAll(this.base, contextOf(caller), this.services) }
    return this.memo.context
  }

  private handlerOf(task: Definition): Handler {
    const { error, payload, result } = codecOf(task)
    return { payload, result, error, start: (run) => this.start(task, run) }
  }

  private readonly warnOnce = (topic: string, detail: string): void => {
    if (!this.warned.has(topic)) this.serving.frames.announce(ToParent.Warning, [topic, detail])
    this.warned.add(topic)
  }

  private start(task: Definition, run: Run): void {
    const parent = run.span && Tracer.externalSpan(run.span)
    const span = parent && !this.hasOwnTracer ? this.tracer.taskSpan(task.name, parent, run) : undefined
    const own = Context.addUnsafe(this.contextFor(run.caller), CurrentRun.key, run)
    const context = parent ? Context.addUnsafe(own, Tracer.ParentSpan.key, span ?? parent) : own
    const streaming = run.outlet && { outlet: run.outlet, runForEach }
    const effect = invoke(task, run.payload, streaming, this.set.around, this.warnOnce)
    const fiber = Effect.runForkWith(context)(parent && !span ? withTaskSpan(effect, task, context) : effect)
    const finish = (exit: Exit.Exit<unknown, unknown>): void => {
      span?.end(clock.currentTimeNanosUnsafe(), exit)
      // A caller that has the result finds the task's metrics too.
      this.metrics.flush()
      run.finish(exit, context)
    }
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) return finish(exit)
    run.onInterrupt = () => fiber.interruptUnsafe()
    fiber.addObserver(finish)
  }
}

/**
 * `exported` is any set of the module that the worker was started for. `find` is of the copy of this package that made
 * it: under a require hook such as tsx's, this file belongs to another.
 */
export const mainOfTaskSet =
  (exported: TaskSetDefinition, find = findSet): Main =>
  async (serving, reader) => {
    const set = find(exported, serving.setup.set)
    const data = set.data && new Codec(set.data).read(reader)
    // The layer's code must not run inside the transport's delivery of this frame.
    await Promise.resolve()
    const worker = new EffectWorker(serving, set)
    let isBuilt = false
    const life = Effect.scopedWith((scope: Scope.Scope) =>
      Effect.flatMap(buildServices(set, data, scope), (services) => {
        isBuilt = true
        return worker.work(services)
      })
    ).pipe(
      Effect.onError((cause) =>
        isBuilt && Cause.hasDies(cause)
          ? Effect.logWarning("The TaskSet's layer failed while closing", cause)
          : Effect.void
      ),
      Effect.setContext(Context.merge(worker.base, contextOf(serving.setup.caller)))
    )
    const closed = Effect.promise(() => serving.closeRequested)
    const exit = await Effect.runPromiseExit(Effect.raceFirst(life, closed))
    if (Exit.isFailure(exit)) throw Cause.squash(exit.cause)
  }

export const serveTaskSet = async (
  exported: TaskSetDefinition,
  greeting: Greeting,
  find: typeof findSet
): Promise<never> => serve(await connect(greeting), mainOfTaskSet(exported, find))
