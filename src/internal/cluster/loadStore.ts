/**
 * Loading bullmq and the driver of the store that an address names.
 */
import type * as Bull from "bullmq"
import * as Effect from "effect/Effect"
import { InvalidOptionsError } from "../../errors.ts"
import * as check from "../options/check.ts"
import { type Address, invalidConnection, safeMessageOf } from "./address.ts"
import { postgresStore } from "./postgres/store.ts"
import { redisStore } from "./redis/store.ts"
import type { Store } from "./session.ts"

const load = <A>(name: string, needed: string, importing: () => Promise<A>): Effect.Effect<A, InvalidOptionsError> =>
  Effect.tryPromise({
    try: importing,
    catch: (cause) =>
      new InvalidOptionsError({
        field: "connection",
        message: `effect-executor/BullMQ could not load the optional package ${name}. Run: npm install ${needed} (${String(cause)})`
      })
  })

const oldest: Readonly<Record<string, string>> = { bullmq: "6.7.12", ioredis: "5.0.0", pg: "8.0.3" }

/** Throws `InvalidOptionsError`. Another major version of BullMQ may lay its queues out in another way. */
export const checkRelease = (name: string, version: string): void => {
  const major = name === "bullmq" ? "6" : undefined
  const isNewEnough = version.localeCompare(oldest[name], "en", { numeric: true }) >= 0
  if (isNewEnough && (major === undefined || version.startsWith(`${major}.`))) return
  const wanted = `${name} ${oldest[name]} or ${major ? `a later ${major}.x` : "later"}`
  throw new InvalidOptionsError({
    field: "connection",
    message: `effect-executor/BullMQ needs ${wanted}, and found ${version}. Run: npm install ${name}@${major ?? "latest"}`
  })
}

/** BullMQ exports its version only as what it writes in a queue's metadata. */
const versionOfBull = (library: typeof Bull): string =>
  library.Queue?.prototype.metaValues?.version?.toString().split(":")[1] ?? "an older one"

/** Undefined in a bundle, which has no manifests. */
const versionOfDriver = (name: string): string | undefined => {
  try {
    return process.getBuiltinModule("node:module").createRequire(import.meta.url)(`${name}/package.json`).version
  } catch {
    return undefined
  }
}

export const loadStore = Effect.fnUntraced(function* (address: Address): Effect.fn.Return<Store, InvalidOptionsError> {
  const { kind, warnings } = address
  const name: string = kind === "Redis" ? "ioredis" : "pg"
  const library = yield* load("bullmq", `bullmq ${name}`, () => import("bullmq"))
  yield* check.checked(() => {
    checkRelease("bullmq", versionOfBull(library))
    checkRelease(name, versionOfDriver(name) ?? oldest[name])
  })
  const { default: driver } = yield* load(name, name, () => import(name))
  const store = yield* Effect.try({
    try: () => (kind === "Redis" ? redisStore : postgresStore)(library, driver, address),
    catch: (cause) => invalidConnection(`cannot be used: ${safeMessageOf(cause, address)}`)
  })
  for (const warning of warnings) yield* Effect.logWarning(`In the connection to ${store.label}, ${warning}`)
  return store
})
