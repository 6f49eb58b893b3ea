/**
 * The worker of a plain module. Nothing that it imports loads Effect.
 */
import { connect } from "#platform/worker"
import { workerUrlKey } from "../runtime/bundlers.ts"
import { type LogLine, TaskFlag, ToParent } from "../channel/protocol.ts"
import type { Encoder, WireExit } from "../codec/wireExit.ts"
import { cloning } from "../codec/format.ts"
import type { Reader } from "../codec/reader.ts"
import { snapshot } from "../codec/snapshot.ts"
import { shared } from "../task/current.ts"
import {
  type FunctionNamed,
  isThenable,
  type Load,
  loadModule,
  mismatchOf,
  type PlainFunction,
  transfersOf,
  unwrapMoved
} from "../plain/module.ts"
import type { Greeting } from "../runtime/greeting.ts"
import { importFile } from "../runtime/importFile.ts"
import { setMainModule, setThreadData } from "../runtime/workerData.ts"
import { failed, type Handler, interrupted, type Run } from "./run.ts"
import { type Main, serve, type Serving } from "./serve.ts"

const died = (defect: unknown): WireExit => ({ _tag: "Failure", cause: { reasons: [{ _tag: "Die", defect }] } })

/** A throw that follows an abort is the function's way of stopping. */
const threw = (run: Run, thrown: unknown): WireExit => (run.sawCancel ? interrupted : failed(thrown))

const payload = { read: (reader: Reader): unknown => reader.value() }
const result: Encoder = { write: (writer, value) => writer.value(value, cloning, transfersOf(value)) }
const error: Encoder = { write: (writer, thrown) => writer.value(thrown, cloning), keepsStack: true }

const streamed = async (run: Run, elements: AsyncIterable<unknown>): Promise<WireExit> => {
  // Leaving the loop ends the generator, and waits for its `finally`.
  for await (const element of elements) {
    while (!run.hasRoom && !run.isCancelled())
      await new Promise<void>((resolve) => (run.onRoom = run.onInterrupt = resolve))
    if (run.isCancelled()) return interrupted
    const problem = run.emit(unwrapMoved(element))
    if (problem !== undefined) return failed(problem)
  }
  return { _tag: "Success", value: undefined }
}

/** How the run ends, given what its function returned. It is a promise only if it has to be. */
const exitOf = (name: string, run: Run, given: unknown): WireExit | Promise<WireExit> => {
  if (isThenable(given)) return Promise.resolve(given).then((value) => exitOf(name, run, value))
  const isStream = run.has(TaskFlag.Stream)
  const mismatch = mismatchOf(name, given, isStream)
  if (mismatch !== undefined) return died(mismatch)
  return isStream ? streamed(run, given as AsyncIterable<unknown>) : { _tag: "Success", value: unwrapMoved(given) }
}

const callFunction = (name: string, call: PlainFunction, run: Run): void => {
  let exit: WireExit | Promise<WireExit>
  try {
    exit = exitOf(name, run, call(...(run.payload as Array<unknown>)))
  } catch (thrown) {
    exit = threw(run, thrown)
  }
  // Not `instanceof Promise`: the module may have replaced that global.
  if ("_tag" in exit) return run.finish(exit)
  void exit.then(
    (exit) => run.finish(exit),
    (thrown) => run.finish(threw(run, thrown))
  )
}

const handlerOf = (name: string, functionNamed: FunctionNamed): Handler => {
  let call: PlainFunction | undefined
  const start = (run: Run): void => {
    if (call !== undefined) return callFunction(name, call, run)
    void functionNamed(name).then(
      (found) => callFunction(name, (call = found), run),
      (problem) => run.finish(died(problem))
    )
  }
  return { payload, result, error, start }
}

type Import = (url: string) => Promise<object>

const cleanUp = async ({ frames }: Serving): Promise<void> => {
  for (let cleanup; (cleanup = shared.cleanups.pop()) !== undefined;) {
    try {
      await cleanup()
    } catch (problem) {
      const line: LogLine = ["Warn", ["A function given to onClose failed", snapshot(problem)], [], [], undefined]
      frames.report(ToParent.Log, 0, () => line)
    }
  }
}

const serveFunctions = async (serving: Serving, loading: Promise<FunctionNamed>): Promise<void> => {
  const { closeRequested, open } = serving
  try {
    const functionNamed = await Promise.race([loading, closeRequested])
    if (functionNamed === undefined) return
    const stop = open((name) => handlerOf(name, functionNamed), false)
    await closeRequested.then(stop)
  } finally {
    await cleanUp(serving)
  }
}

/** For a worker that is ours alone. `load` is called only once the start-up data is in place. */
export const mainOfModule =
  (load: Import): Main =>
  async (serving, reader) => {
    const { url } = serving.setup.set
    const data = reader.value()
    Reflect.set(globalThis, Symbol.for(workerUrlKey), url)
    setThreadData(data, serving.setup.worker.id)
    setMainModule(url)
    await serveFunctions(
      serving,
      loadModule(url, () => load(url), data, true)
    )
  }

/** A worker entry that serves a module's functions. */
export const plainEntry = (load: Import): { "~serve"(greeting: Greeting): Promise<never> } => ({
  "~serve": async (greeting) => serve(await connect(greeting), mainOfModule(load))
})

/** The pool has not loaded its module, so all that tells another from it is that it has none of the functions `asked` for. */
const expectAnyOf = async (asked: ReadonlyArray<string>, functionNamed: FunctionNamed): Promise<FunctionNamed> => {
  const found = await Promise.allSettled(asked.map(functionNamed))
  if (asked.length === 0 || found.some(({ status }) => status === "fulfilled")) return functionNamed
  throw new Error(
    `its entry serves another module than the pool's: ${(found[0] as PromiseRejectedResult).reason.message}`
  )
}

/** For a worker that the application has started, whose `workerData` stays the application's. */
export const serveModule = async (load: Load, greeting: Greeting): Promise<never> =>
  serve(await connect(greeting), async (serving, reader) => {
    const { functions } = greeting.hello
    if (functions === undefined)
      throw new Error(
        "its entry serves a plain module, but the pool's TaskSet has Tasks: launch TaskSet.layerRunner there"
      )
    const loading = loadModule(serving.setup.set.url, load, reader.value(), true)
    await serveFunctions(
      serving,
      loading.then((functionNamed) => expectAnyOf(functions, functionNamed))
    )
  })

/** The entry of a module that no bundler has built. */
export default /* @__PURE__ */ plainEntry(importFile)
