/**
 * The worker of a plain module. Nothing that it imports loads Effect.
 */
import { connect } from "#platform/worker"
import { type LogLine, ToParent } from "../channel/protocol.ts"
import { cloning } from "../codec/format.ts"
import type { Reader } from "../codec/reader.ts"
import { snapshot } from "../codec/snapshot.ts"
import { died, type Encoder, interrupted, type WireExit } from "../codec/wireExit.ts"
import { callFunction } from "../plain/call.ts"
import { type FunctionNamed, type Load, loadModule, type PlainFunction, transfersOf } from "../plain/module.ts"
import { workerUrlKey } from "../runtime/bundlers.ts"
import type { Greeting } from "../runtime/greeting.ts"
import { importFile } from "../runtime/importFile.ts"
import { setMainModule, setThreadData } from "../runtime/workerData.ts"
import { runCleanups } from "../task/current.ts"
import type { Handler, Run } from "./run.ts"
import { type Main, serve, type Serving } from "./serve.ts"

const payload = { read: (reader: Reader): unknown => reader.value() }
const result: Encoder = { write: (writer, value) => writer.value(value, cloning, transfersOf(value)) }
const error: Encoder = { write: (writer, thrown) => writer.value(thrown, cloning), keepsStack: true }

const runFunction = (name: string, call: PlainFunction, run: Run): void => {
  const exit = callFunction(name, () => call(...(run.payload as Array<unknown>)), run)
  // Not `instanceof Promise`: the module may have replaced that global.
  if ("_tag" in exit) finish(run, exit)
  else void exit.then((exit) => finish(run, exit))
}

/** A throw that follows an abort is the function's way of stopping. */
const finish = (run: Run, exit: WireExit): void => run.finish(run.sawCancel ? interrupted : exit)

const handlerOf = (name: string, functionNamed: FunctionNamed): Handler => {
  let call: PlainFunction | undefined
  const start = (run: Run): void => {
    if (call !== undefined) return runFunction(name, call, run)
    void functionNamed(name).then(
      (found) => runFunction(name, (call = found), run),
      (problem) => run.finish(died(problem))
    )
  }
  return { payload, result, error, start }
}

type Import = (url: string) => Promise<object>

const serveFunctions = async (serving: Serving, loading: Promise<FunctionNamed>): Promise<void> => {
  const { closeRequested, frames, open } = serving
  try {
    const functionNamed = await Promise.race([loading, closeRequested])
    if (functionNamed === undefined) return
    const stop = open((name) => handlerOf(name, functionNamed), false)
    await closeRequested.then(stop)
  } finally {
    await runCleanups((problem) => {
      const line: LogLine = ["Warn", ["A function given to onClose failed", snapshot(problem)], [], [], undefined]
      frames.report(ToParent.Log, 0, () => line)
    })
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
