/**
 * The functions of a plain module, and what they give. Workers and fibers share this, so it has no Effect.
 */
import { shared } from "../currentTask.ts"
import { setPiscinaData } from "../platform/workerData.ts"

export type PlainFunction = (...args: ReadonlyArray<unknown>) => unknown

/** Gives a module's namespace. */
export type Load = () => Promise<object>

/** Finds a function by the name of its export, which may be the promise of one. It rejects if there is none. */
export type FunctionNamed = (name: string) => Promise<PlainFunction>

export const importing = (url: string): Promise<object> => import(/* @vite-ignore */ /* webpackIgnore: true */ url)

const isObject = (value: unknown): value is Record<PropertyKey, unknown> => Object(value) === value

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  isObject(value) && typeof value.then === "function"

const exportOf = (holder: unknown, name: string): unknown =>
  isObject(holder) && Object.hasOwn(holder, name) ? holder[name] : undefined

/** A promise as the default export is the module's own start-up, and is waited for. */
export const loadModule = async (url: string, load: Load, data: unknown, isWorker: boolean): Promise<FunctionNamed> => {
  shared.data = data
  setPiscinaData(url, data, isWorker)
  const namespace = await load()
  // CommonJS has its exports in here, and among them a `default` of its own if it was compiled from ESM.
  const main = await exportOf(namespace, "default")
  await exportOf(main, "default")
  return async (name) => {
    const [exported, member] = [await exportOf(namespace, name), exportOf(main, name)]
    const found = typeof exported === "function" ? exported : await member
    if (typeof found === "function") return found.bind(found === member ? main : undefined)
    const others = [namespace, main]
      .flatMap((holder) => (isObject(holder) ? Object.entries(holder) : []))
      .flatMap(([key, value]) => (typeof value === "function" ? [JSON.stringify(key)] : []))
    throw new TypeError(
      `${url} exports no function ${JSON.stringify(name)}. It has ${[...new Set(others)].join(", ") || "none"}`
    )
  }
}

const isGenerator = (value: unknown): boolean =>
  isObject(value) && (value[Symbol.toStringTag] === "Generator" || value[Symbol.toStringTag] === "AsyncGenerator")

/** The defect of a call whose function gave elements where one result was wanted, or the reverse. */
export const mismatchOf = (name: string, given: unknown, isStream: boolean): TypeError | undefined => {
  if (!isStream)
    return isGenerator(given) ? new TypeError(`${name} produces a Stream: read it with executor.stream`) : undefined
  return isObject(given) && (Symbol.asyncIterator in given || (Symbol.iterator in given && "next" in given))
    ? undefined
    : new TypeError(`${name} produces one result, not a Stream: use executor.run`)
}

const piscinaValue = Symbol.for("Piscina.valueOf")
const piscinaTransferable = Symbol.for("Piscina.transferable")

/** What `Piscina.move` has wrapped, marked as by `transfer`. Its own mark is a private symbol. */
export const unwrapMoved = (value: unknown): unknown => {
  if (!isObject(value) || !(piscinaValue in value)) return value
  if (!Object.getOwnPropertySymbols(value).some((key) => key.description === "Piscina.kMovable")) return value
  const inner = value[piscinaValue]
  if (isObject(inner)) shared.transfers.set(inner, [value[piscinaTransferable]].flat())
  return inner
}

export const transfersOf = (value: unknown): ReadonlyArray<unknown> | undefined =>
  typeof value === "object" && value !== null ? shared.transfers.get(value) : undefined
