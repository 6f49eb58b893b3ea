/**
 * One call of a plain module's function. Every kind of worker shares this, so it has no Effect.
 */
import { died, failed, interrupted, type WireExit } from "../codec/wireExit.ts"
import { type CurrentTask, runAs } from "../task/current.ts"
import { type Outlet, wrongKind } from "../task/outlet.ts"
import { isObject, unwrapMoved } from "./module.ts"

export interface PlainRun extends CurrentTask {
  /** Only a call that is read as a stream has one. */
  readonly outlet: Outlet | undefined
}

type Elements = AsyncIterable<unknown> | Iterator<unknown>

const isGenerator = (value: unknown): boolean =>
  isObject(value) && (value[Symbol.toStringTag] === "Generator" || value[Symbol.toStringTag] === "AsyncGenerator")

const hasElements = (value: unknown): value is Elements =>
  isObject(value) && (Symbol.asyncIterator in value || (Symbol.iterator in value && "next" in value))

/** Sends the elements on. If it stops before the last, it ends the iterator and waits for a generator's `finally`. */
const drain = async (elements: Elements, run: PlainRun, outlet: Outlet): Promise<WireExit> => {
  const iterator = Symbol.asyncIterator in elements ? elements[Symbol.asyncIterator]() : elements
  let ending: Promise<unknown> | undefined
  const end = (): void => {
    ending ??= Promise.allSettled([runAs(run, async () => iterator.return?.())])
    outlet.onRoom?.()
  }
  const pass = async (given: unknown): Promise<void> => {
    try {
      const element = unwrapMoved(await given)
      if (!outlet.hasRoom && !run.isCancelled()) await new Promise<void>((resolve) => (outlet.onRoom = resolve))
      if (!run.isCancelled()) outlet.emit(element)
    } catch (problem) {
      end()
      throw problem
    }
  }
  // At once, unlike `for await`, which would first wait for an element that may never come.
  run.signal.addEventListener("abort", end)
  try {
    while (!run.isCancelled()) {
      const next = await runAs(run, () => iterator.next())
      if (next.done) return { _tag: "Success", value: undefined }
      await pass(next.value)
    }
    end()
    return interrupted
  } finally {
    await ending
  }
}

/** How the call ends, given what its function returned. */
const exitOf = (name: string, given: unknown, run: PlainRun): WireExit | Promise<WireExit> => {
  if (isObject(given) && typeof given.then === "function")
    return Promise.resolve(given).then((value) => callFunction(name, () => value, run), failed)
  if (run.outlet !== undefined)
    return hasElements(given) ? drain(given, run, run.outlet).catch(failed) : died(wrongKind(name, false))
  return isGenerator(given) ? died(wrongKind(name, true)) : { _tag: "Success", value: unwrapMoved(given) }
}

/** What the function throws is the failure. The answer is a promise only if it has to be, and that never rejects. */
export const callFunction = (name: string, call: () => unknown, run: PlainRun): WireExit | Promise<WireExit> => {
  try {
    return exitOf(name, call(), run)
  } catch (thrown) {
    return failed(thrown)
  }
}
