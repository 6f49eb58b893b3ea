/**
 * Sessions on PostgreSQL.
 */
import type * as Bull from "bullmq"
import * as Predicate from "effect/Predicate"
import type * as Pg from "pg"
import type { Address } from "../address.ts"
import { type Store, SetUpError } from "../session.ts"
import { checkLayout, postgresCommands } from "./commands.ts"
import { openPool } from "./pool.ts"
import { checkRights, prepareTables } from "./tables.ts"

/** Classes 08 and 57P are a connection that is going, and 25006 is a server that has become read-only. */
const isRefusal = (error: unknown): boolean =>
  Predicate.hasProperty(error, "code") &&
  (Predicate.isNumber(error.code) || ("severity" in error && !/^(08|57P|25006)/.test(String(error.code))))

/** PgBouncer gives one code for these and for troubles that pass. */
const withPoolersCure = (error: Error): Error => {
  if (/statement pooling/.test(error.message))
    return new SetUpError(`${error.message}. Give the queue a pool in session or transaction mode`)
  if (/^unsupported startup parameter/.test(error.message))
    return new SetUpError(`${error.message}. Leave it out of the connection, or add it to ignore_startup_parameters`)
  return error
}

/** Throws if node-postgres cannot read the options. */
export const postgresStore = (bull: typeof Bull, pg: typeof Pg, address: Address): Store => {
  const { migrate = true, skipVersionCheck = false } = address.options as Record<string, boolean>
  const schema = address.prefix ?? bull.DEFAULT_SCHEMA
  const quoted = bull.quoteSchemaName(schema)
  // Never connected: it only says what the URL, the options and the environment come to.
  const { host, port } = new pg.Client(address.options)
  let isChecked = false

  return {
    label: `PostgreSQL at ${host.includes(":") ? `[${host}]` : host}:${port}`,
    address,
    isRefusal,
    async connect(session, settings) {
      try {
        const pool = await openPool(pg, session, address, quoted)
        await prepareTables(bull, pool, { schema, migrate, skipVersionCheck })
        if (!isChecked) {
          await checkLayout(pool)
          await checkRights(pool, schema, settings.locks === undefined)
          isChecked = true
        }
        return await postgresCommands(bull, session, pool, settings)
      } catch (error) {
        throw withPoolersCure(error as Error)
      }
    }
  }
}
