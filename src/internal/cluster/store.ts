/**
 * Loading bullmq and the driver of the store that an address names.
 */
import type * as Bull from "bullmq"
import * as Effect from "effect/Effect"
import { InvalidOptionsError } from "../../errors.ts"
import type { Address } from "./address.ts"
import { postgresDriver } from "./postgres.ts"
import { redisDriver } from "./redis.ts"
import type { Driver } from "./session.ts"

export interface Store extends Pick<Address, "scrub">, Pick<Driver, "label"> {
  readonly library: typeof Bull
  readonly driver: Driver
}

const load = <A>(name: string, needed: string, importing: () => Promise<A>): Effect.Effect<A, InvalidOptionsError> =>
  Effect.tryPromise({
    try: importing,
    catch: (cause) =>
      new InvalidOptionsError({
        field: "connection",
        message: `effect-executor/BullMQ could not load the optional package ${name}. Run: npm install ${needed} (${String(cause)})`
      })
  })

export const loadStore = Effect.fnUntraced(function* (address: Address): Effect.fn.Return<Store, InvalidOptionsError> {
  const { kind, scrub, warnings } = address
  const name: string = kind === "Redis" ? "ioredis" : "pg"
  const library = yield* load("bullmq", `bullmq ${name}`, () => import("bullmq"))
  const { default: client } = yield* load(name, name, () => import(name))
  const driver = yield* Effect.try({
    try: () => (kind === "Redis" ? redisDriver : postgresDriver)(library, client, address),
    catch: (cause) =>
      new InvalidOptionsError({ field: "connection", message: `connection cannot be used: ${scrub(cause).message}` })
  })
  for (const warning of warnings) yield* Effect.logWarning(`In the connection to ${driver.label}, ${warning}`)
  return { library, driver, scrub, label: driver.label }
})
