/**
 * Making BullMQ's tables on PostgreSQL, and finding out at the start whether the role can use them.
 */
import type * as Bull from "bullmq"
import * as Predicate from "effect/Predicate"
import { SetUpError } from "../session.ts"
import { freeLocksIfSilent, type SessionPool } from "./pool.ts"

interface TableSettings {
  readonly schema: string
  readonly migrate: boolean
  readonly skipVersionCheck: boolean
}

const isDenial = (error: unknown): error is Error => Predicate.hasProperty(error, "code") && error.code === "42501"

const grantAdvice = (schema: string): string =>
  `Grant the role USAGE on the schema ${schema} and on its sequences, and SELECT, INSERT, UPDATE and DELETE on its tables`

/** `CREATE SCHEMA IF NOT EXISTS` needs the right to create schemas, even if this one does exist. */
const migrator = (client: Bull.PgQueryable, hasSchema: boolean): Bull.PgQueryable => ({
  query: (text, values) => {
    if (text === "BEGIN")
      return client.query(`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0; ${freeLocksIfSilent}`)
    return client.query(hasSchema && text.startsWith("CREATE SCHEMA IF NOT EXISTS") ? "" : text, values)
  }
})

/** Migrating locks tables and needs the right to create them, so it is done only if they are behind. */
export const prepareTables = async (bull: typeof Bull, pool: SessionPool, settings: TableSettings): Promise<void> => {
  const { migrate, schema, skipVersionCheck } = settings
  const version = await bull.assertSchemaCompatibility(pool, schema, { skipVersionCheck }).catch((error) => {
    if (isDenial(error)) throw new SetUpError(`${error.message}. ${grantAdvice(schema)}`)
    if (!migrate || !(error instanceof bull.SchemaMigrationRequiredError)) throw error
    return 0
  })
  if (!migrate || version >= bull.LATEST_SCHEMA_VERSION) return
  const { rows } = await pool.query("SELECT FROM pg_namespace WHERE nspname = $1", [schema])
  // On tables that hold jobs, one statement of a migration may take minutes.
  await pool
    .lend({ isWatched: version === 0 }, (client) =>
      bull.runMigrations(migrator(client, rows.length > 0), schema, { skipVersionCheck })
    )
    .catch((error) => {
      if (!isDenial(error)) throw error
      throw new SetUpError(
        `the role may not ${version === 0 ? "create" : "upgrade"} the tables: ${error.message}. ` +
          `Make it the owner of a schema named ${schema}, or run BullMQ's runMigrations as a role that is`
      )
    })
}

const lackingRights = `
  SELECT concat_ws(' on ', privilege, name) AS lack FROM (VALUES
    ('job', 'SELECT'), ('job', 'UPDATE'), ('job', 'DELETE'), ('job', $1), ('event', 'SELECT'), ('event', 'INSERT'),
    ('meta', 'SELECT'), ('meta', 'INSERT'), ('meta', 'UPDATE')) AS needed (name, privilege)
  WHERE NOT has_table_privilege(name, privilege)
  UNION SELECT 'USAGE on ' || name FROM unnest(ARRAY['job_seq', 'event_seq']) AS name
  WHERE NOT has_sequence_privilege(name, 'USAGE, UPDATE')
  ORDER BY lack`

export const checkRights = async (pool: SessionPool, schema: string, addsJobs: boolean): Promise<void> => {
  const { rows } = await pool.query<{ lack: string }>(lackingRights, [addsJobs ? "INSERT" : "SELECT"])
  if (rows.length > 0)
    throw new SetUpError(`the role lacks ${rows.map(({ lack }) => lack).join(", ")}. ${grantAdvice(schema)}`)
}

/** BullMQ's bulk makes two temporary tables, and a queue's first makes a sequence. One job at a time needs neither. */
export const mayAddInBulk = async (pool: SessionPool, queue: string): Promise<boolean> => {
  const question = `
    SELECT has_database_privilege(current_database(), 'TEMP') AND coalesce(
      has_sequence_privilege(to_regclass(job_id_seq_name($1)), 'USAGE, UPDATE'),
      has_schema_privilege(current_schema(), 'CREATE')) AS may`
  return (await pool.query<{ may: boolean }>(question, [queue])).rows[0].may
}
