/**
 * The functions of a plain module, and the values that they mark as moved. Workers and fibers share this, so it has no Effect.
 */
import { setPiscinaData } from "../runtime/workerData.ts"
import { shared } from "../task/current.ts"

export type PlainFunction = (...args: ReadonlyArray<unknown>) => unknown

/** Gives a module's namespace. */
export type Load = () => Promise<object>

/** Finds a function by the name of its export, which may be the promise of one. It rejects if there is none. */
export type FunctionNamed = (name: string) => Promise<PlainFunction>

export const isObject = (value: unknown): value is Record<PropertyKey, unknown> => Object(value) === value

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

const movers = ["Piscina", "Tinypool"].map((pool) => ({
  value: Symbol.for(`${pool}.valueOf`),
  transferable: Symbol.for(`${pool}.transferable`),
  mark: `${pool}.kMovable`
}))

/** What `Piscina.move` or `Tinypool.move` has wrapped, marked as by `transfer`. Their own mark is a private symbol. */
export const unwrapMoved = (given: unknown): unknown => {
  if (!isObject(given)) return given
  for (const { mark, transferable, value } of movers) {
    if (!(value in given) || !Object.getOwnPropertySymbols(given).some((key) => key.description === mark)) continue
    const inner = given[value]
    if (isObject(inner)) shared.transfers.set(inner, [given[transferable]].flat())
    return inner
  }
  return given
}

export const transfersOf = (value: unknown): ReadonlyArray<unknown> | undefined =>
  typeof value === "object" && value !== null ? shared.transfers.get(value) : undefined
