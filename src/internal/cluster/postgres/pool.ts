/**
 * A session's connections to PostgreSQL. BullMQ would open a pool of ten and a listener for each of its
 * classes, and set the `search_path` in a way that poolers refuse. Here all of them share one small pool.
 */
import type * as Bull from "bullmq"
import { EventEmitter } from "node:events"
import type * as Pg from "pg"
import type { Address } from "../address.ts"
import type { Session } from "../session.ts"
import type { SocketState } from "../silence.ts"

/** The connections for commands, unless `max` says otherwise. One more listens for notifications. */
const defaultSize = 3

const keepAlive = { keepAlive: true, keepAliveInitialDelayMillis: 10_000 }

/** By the ids of boolean, smallint, integer, json and jsonb. BullMQ reads every other type as text. */
const parsers: Readonly<Record<number, (text: string) => unknown>> = {
  16: (text) => text === "t",
  21: Number,
  23: Number,
  114: JSON.parse,
  3802: JSON.parse
}

/** What a session needs of a client, whatever the application's options and global type parsers say. */
const overrides = {
  types: { getTypeParser: (id: number) => parsers[id] ?? String },
  binary: false,
  pipeline: false,
  connectionTimeoutMillis: 0,
  query_timeout: 0
} as Pg.PoolConfig

/** For a transaction whose connection goes silent halfway. */
export const freeLocksIfSilent = "SET LOCAL idle_in_transaction_session_timeout = '10s'"

/**
 * What lies between a client and the server: nothing, a pooler that gives it one server connection for as long
 * as it is open, or a pooler that gives it another for each transaction.
 */
type Route = "direct" | "sessionPooler" | "transactionPooler"

export interface SessionPool extends Bull.PgPool {
  readonly route: Route
  /** One connection, with nothing set on it. `isWatched` says whether its silence ends the session. */
  lend<A>(options: { readonly isWatched: boolean }, use: (client: Bull.PgQueryable) => Promise<A>): Promise<A>
}

interface Client extends Pg.PoolClient {
  /** The id that the other end announced. A pooler makes one up. */
  readonly processID?: number
  use: "idle" | "watched" | "unwatched"
  isSetUp: boolean
}

/** Its clients live and die with the session. */
const poolFor = (pg: typeof Pg, session: Session, address: Address): Pg.Pool => {
  const options: Pg.PoolConfig = address.options
  const clients = new Set<WatchedClient>()
  class WatchedClient extends ((options.Client ?? pg.Client) as typeof pg.Client) {
    /** node-postgres's own: true between an answer and the next query. */
    declare readonly readyForQuery?: boolean
    use: Client["use"] = "watched"
    isSetUp = false

    constructor(config?: Pg.ClientConfig) {
      super(config)
      clients.add(this)
      this.on("end", () => clients.delete(this)).on("error", (error) => {
        // A server or a pooler may close an idle connection, and the pool then opens another.
        if (this.use !== "idle") session.end(error)
      })
    }

    /** The native client has no socket to show. */
    get socketState(): SocketState {
      return { socket: this.connection?.stream as never, owesAnswer: this.use === "watched" && !this.readyForQuery }
    }
  }

  const max = Number(options.max ?? defaultSize) + 1
  const pool = new pg.Pool({ ...keepAlive, ...options, ...overrides, Client: WatchedClient, max }).on("error", () => {})
  for (const listener of address.onConnect ?? []) pool.on("connect", listener)
  session.watch(() => [...clients].map(({ socketState }) => socketState))
  session.onEnd(() => {
    pool.end().catch(() => {})
    for (const { connection } of clients) connection?.stream.destroy()
  })
  return pool
}

const serverProcessOf = async (client: Client): Promise<number> =>
  (await client.query<{ id: number }>("SELECT pg_backend_pid() AS id")).rows[0].id

/** In this order, a pooler that reuses the last connection shows itself as well as one that takes them in turn. */
const isSharing = async (one: Client, other: Client): Promise<boolean> => {
  const seen = new Map([one, other].map((client) => [client, new Set<number>()]))
  for (const client of [one, one, other, one, other, other, one, other])
    seen.get(client)!.add(await serverProcessOf(client))
  const all = [...seen.values()].flatMap((ids) => [...ids])
  return all.length > 2 || all[0] === all[1]
}

/** Heartbeats and subscriptions share the listener, and node-postgres is dropping its queue of queries. */
const oneAtATime = (client: Client): Client => {
  const send = client.query.bind(client)
  let last: Promise<unknown> = Promise.resolve()
  const query = (text: string, values?: Array<unknown>): unknown => {
    last = last.catch(() => {}).then(() => send(text, values))
    return last
  }
  return Object.assign(client, { query })
}

/** `LISTEN` would stay on a connection that others get next, so BullMQ is given one that sends and hears nothing. */
const deafListener = (): object => Object.assign(new EventEmitter(), { query: async () => ({ rows: [] }) })

/** `schema` is quoted already. */
export const openPool = async (
  pg: typeof Pg,
  session: Session,
  address: Address,
  schema: string
): Promise<SessionPool> => {
  const pool = poolFor(pg, session, address)
  const borrow = async <A>(use: Client["use"], action: (client: Client) => Promise<A>): Promise<A> => {
    const client = Object.assign((await pool.connect()) as Client, { use })
    try {
      return await action(client)
    } finally {
      client.use = "idle"
      client.release()
    }
  }
  const route = await borrow("watched", async (one): Promise<Route> => {
    if ((await serverProcessOf(one)) === one.processID) return "direct"
    return (await borrow("watched", (other) => isSharing(one, other))) ? "transactionPooler" : "sessionPooler"
  })

  // BullMQ's statements name no schema, and its locking counts on seeing what others have just committed.
  const onOwnConnection = async (client: Client, text: string, values: Array<unknown>): Promise<unknown> => {
    if (!client.isSetUp)
      await client.query(`SET search_path TO ${schema}; SET default_transaction_isolation = 'read committed'`)
    client.isSetUp = true
    return client.query(text, values)
  }
  /** Behind a pooler of any kind, nothing that is set may outlast a transaction. */
  const inTransaction = async (client: Client, text: string, values: Array<unknown>): Promise<unknown> => {
    await client.query(`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL search_path TO ${schema}; ${freeLocksIfSilent}`)
    // After an error, COMMIT rolls back.
    return client.query(text, values).finally(() => client.query("COMMIT"))
  }
  const send = route === "direct" ? onOwnConnection : inTransaction
  const connectListener = async (): Promise<object> =>
    route === "transactionPooler"
      ? deafListener()
      : oneAtATime(Object.assign((await pool.connect()) as Client, { use: "watched" }))

  const shared: SessionPool = {
    route,
    query: (text, values = []) => borrow("watched", (client) => send(client, text, [...values])) as never,
    lend: ({ isWatched }, use) => borrow(isWatched ? "watched" : "unwatched", use as never),
    connect: connectListener as never,
    // The session ends the pool, and hears its errors.
    end: async () => {},
    on: () => shared,
    removeAllListeners: () => shared
  }
  return shared
}
