/**
 * A session's connections to PostgreSQL. BullMQ would open a pool of ten and a listener for each of its
 * classes, and leave some without an error listener. Here all of them share one small pool.
 */
import type * as Bull from "bullmq"
import type * as Pg from "pg"
import type { Address } from "./address.ts"
import type { Session } from "./session.ts"
import type { Wire } from "./silence.ts"

/** The connections for commands, unless `max` says otherwise. One more listens for notifications. */
const defaultSize = 3

const keepAlive = { keepAlive: true, keepAliveInitialDelayMillis: 10_000 }

export interface SessionPool extends Bull.PgPool {
  /** One connection, for a transaction. `isWatched` says whether its silence ends the session. */
  lend<A>(options: { readonly isWatched: boolean }, use: (client: Bull.PgQueryable) => Promise<A>): Promise<A>
}

/** `schema` is quoted already. */
export const openPool = (pg: typeof Pg, session: Session, address: Address, schema: string): SessionPool => {
  const options: Pg.PoolConfig = address.options
  const clients = new Set<Client>()
  class Client extends ((options.Client ?? pg.Client) as typeof pg.Client) {
    /** node-postgres's own: true between an answer and the next query. */
    declare readonly readyForQuery?: boolean
    isSetUp = false
    isWatched = true

    constructor(config?: Pg.ClientConfig) {
      super(config)
      clients.add(this)
      this.on("error", (error) => session.end(error)).on("end", () => clients.delete(this))
    }

    /** The native client has no socket to show. */
    get wire(): Wire {
      return { socket: this.connection?.stream as never, owesAnswer: this.isWatched && !this.readyForQuery }
    }
  }

  const max = Number(options.max ?? defaultSize) + 1
  const pool = new pg.Pool({ ...keepAlive, ...options, pipeline: false, Client, max }).on("error", () => {})
  for (const listener of address.onConnect ?? []) pool.on("connect", listener)
  session.watch(() => [...clients].map(({ wire }) => wire))
  session.onEnd(() => {
    pool.end().catch(() => {})
    for (const { connection } of clients) connection?.stream.destroy()
  })

  const connect = async (): Promise<Client & Pg.PoolClient> => {
    const client = (await pool.connect()) as Client & Pg.PoolClient
    // Not as start-up options, which a URL's own `options` would replace, and poolers refuse. The limit frees
    // the locks of a migration whose connection has gone silent.
    if (!client.isSetUp)
      await client.query(`SET search_path TO ${schema}; SET idle_in_transaction_session_timeout = '10s'`)
    client.isSetUp = true
    return client
  }
  const lend: SessionPool["lend"] = async ({ isWatched }, use) => {
    const client = await connect()
    client.isWatched = isWatched
    return use(client as Bull.PgQueryable).finally(() => client.release())
  }
  /** Heartbeats and subscriptions share it, and node-postgres is dropping its queue of queries. */
  const connectListener = async (): Promise<Client> => {
    const client = Object.assign(await connect(), { isWatched: true })
    const send = client.query.bind(client)
    let last: Promise<unknown> = Promise.resolve()
    const query = (text: string, values?: Array<unknown>): unknown =>
      (last = last.catch(() => {}).then(() => send(text, values)))
    return Object.assign(client, { query })
  }
  const shared: SessionPool = {
    query: (text, values = []) =>
      lend({ isWatched: true }, (client) => client.query(text, session.clock.convert([...values]))),
    lend,
    connect: connectListener as never,
    // The session ends the pool, and hears its errors.
    end: async () => {},
    on: () => shared,
    removeAllListeners: () => shared
  }
  return shared
}
