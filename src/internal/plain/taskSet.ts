/**
 * A plain module as a task set. Its functions are not known here, since this thread does not import it, so a
 * task is made for whatever name is asked for.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import * as SchemaTransformation from "effect/SchemaTransformation"
import { asCloned } from "../codec/declarations.ts"
import type { AnySchema } from "../codec/parse.ts"
import { type BuiltModule, bundlerAdvice, isLoaderError } from "../runtime/bundlers.ts"
import { importFile } from "../runtime/importFile.ts"
import type { Outlet } from "../task/outlet.ts"
import { Call, type Definition, type TaskSetDefinition } from "../task/task.ts"
import { type FunctionNamed, type Load, loadModule, unwrapMoved } from "./module.ts"
import { callOnThisThread, thrown } from "./onThisThread.ts"
import { ownEntry } from "./ownEntry.ts"

/** It travels as what was thrown. */
const thrownSchema = (): AnySchema =>
  Schema.Unknown.pipe(
    Schema.decodeTo(
      Schema.declare(Cause.isUnknownError, asCloned),
      SchemaTransformation.transform({ decode: thrown, encode: ({ cause }) => cause })
    )
  )

/** The start-up data of the pool that runs the current fiber's task. */
const Data = Context.Reference<unknown>("effect-executor/PlainData", { defaultValue: () => undefined })

const advise = (cause: unknown): never => {
  if (!isLoaderError(cause)) throw cause
  const { code, message } = cause as Error & { readonly code?: string }
  throw Object.assign(new Error(`${message}. ${bundlerAdvice}`, { cause }), { code })
}

/** Loads the module once work first runs on this thread, and again if that has failed. */
const loaderOf = (url: string, load: Load): ((data: unknown) => Promise<FunctionNamed>) => {
  let loading: Promise<FunctionNamed> | undefined
  return (data) =>
    (loading ??= loadModule(url, load, data, false).catch((cause) => {
      loading = undefined
      throw cause
    }))
}

class Functions extends Map<string, Definition> {
  private readonly define: (name: string) => Definition

  constructor(define: (name: string) => Definition) {
    super()
    this.define = define
  }

  override get(name: string): Definition {
    if (!this.has(name)) this.set(name, this.define(name))
    return super.get(name)!
  }
}

/** Where a plain module is, for this thread and for a worker. */
interface Source {
  readonly url: string
  readonly load: Load
  entry(): string
}

let functionsGiven = 0

const needsUrl = (): never => {
  throw new Error(
    "TaskSet.fromModule was given a function, and these workers need the module's URL. " +
      'Give it new URL("./work.js", import.meta.url), or use Workers.platform with an entry that calls serve'
  )
}

const sourceOf = (module: string | BuiltModule | Load): Source => {
  if (typeof module === "string") return { url: module, load: () => importFile(module).catch(advise), entry: ownEntry }
  // The URL is what tells one module's calls from another's.
  if (typeof module === "function") return { url: `module:${++functionsGiven}`, load: module, entry: needsUrl }
  return { url: module.href, load: module["~load"], entry: () => module.href }
}

export const moduleSet = (module: string | BuiltModule | Load): TaskSetDefinition => {
  const { entry, load, url } = sourceOf(module)
  const loaded = loaderOf(url, load)
  const anything = Schema.Unknown.annotate(asCloned)
  const fixed = { payload: anything, success: anything, error: thrownSchema() }

  const define = (name: string): Definition => {
    const run = Effect.fnUntraced(function* (args: unknown, outlet?: Outlet) {
      const data = yield* Data
      const call = yield* Effect.promise(async () => (await loaded(data))(name))
      return yield* callOnThisThread(name, () => call(...(args as ReadonlyArray<unknown>)), { data, outlet })
    })
    return { ...fixed, name, run, stream: run, module: url }
  }

  return {
    url,
    get entry() {
      return entry()
    },
    load,
    tasks: new Functions(define),
    data: anything,
    layer: (data) =>
      Layer.effect(Data, Effect.as(Effect.tryPromise({ try: () => loaded(data), catch: (cause) => cause }), data)),
    around: undefined,
    site: 0
  }
}

/** Without these it would be taken for a promise, or run a task when it is printed. */
const notTasks: ReadonlyArray<unknown> = ["then", "toJSON"]

/** An object with a function for every name. */
export const callsTo = ({ tasks }: TaskSetDefinition): object =>
  new Proxy(Object.create(null), {
    get(known, name) {
      if (typeof name === "symbol" || notTasks.includes(name)) return undefined
      const task = tasks.get(name)!
      return (known[name] ??= (...args: Array<unknown>) => new Call(task, args.map(unwrapMoved)))
    }
  })
