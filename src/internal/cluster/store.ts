/**
 * Loading bullmq, connecting to its store, and reading a queue's events.
 */
import type * as Bull from "bullmq"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Schedule from "effect/Schedule"
import * as Scope from "effect/Scope"
import { setTimeout } from "node:timers/promises"
import { InvalidOptionsError } from "../../errors.ts"
import { onLiveClock } from "../liveClock.ts"
import type { Address } from "./address.ts"

export interface Store {
  readonly address: Address
  readonly library: typeof Bull
  readonly classes: Pick<typeof Bull, "Queue" | "QueueEvents" | "Worker">
  readonly connection: Bull.ConnectionOptions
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
  const driver: string = address.kind === "Redis" ? "ioredis" : "pg"
  const library = yield* load("bullmq", `bullmq ${driver}`, () => import("bullmq"))
  yield* load(driver, driver, () => import(driver))
  if (address.kind === "Redis") {
    // bullmq's own strategy waits up to 20 seconds between tries.
    const connection = {
      retryStrategy: (tries: number) => Math.min(50 * tries, 1000),
      ...address.options,
      maxRetriesPerRequest: null
    }
    return { address, library, classes: library, connection }
  }
  const defaults = {
    connectionTimeoutMillis: 10_000,
    ...("skipMigrations" in address.options ? {} : { migrate: true })
  }
  const classes = library.withBackend(library.createPostgresBackend) as unknown as Store["classes"]
  return { address, library, classes, connection: { ...defaults, ...address.options } as Bull.ConnectionOptions }
})

/** Waits for a promise, but only so long, and whatever becomes of it. */
export const atMost = (millis: number, action: () => Promise<unknown>): Effect.Effect<void> =>
  Effect.tryPromise(action).pipe(Effect.interruptible, Effect.timeout(millis), Effect.ignore, onLiveClock)

type Client = Bull.Queue | Bull.QueueEvents | Bull.Worker

/** bullmq may be waiting to reconnect a Redis client, and takes the end of one as its cue to connect it again. */
const forbidReconnecting = (backend: Partial<Bull.RedisQueueBackend>): void => {
  for (const client of [backend.client, backend.blockingClient]) {
    client
      ?.then((client) => (client.connect = () => Promise.reject(new Error("Connection is closed."))))
      .catch(() => {})
  }
}

/** Makes a client that closes with the scope, and waits until it is ready or meets its first error. */
export const open = <C extends Client>(make: () => C): Effect.Effect<C, unknown, Scope.Scope> =>
  Effect.acquireRelease(Effect.sync(make), (client) => {
    forbidReconnecting(client.getBackend())
    // By force first: a polite goodbye to a store that is down would wait for it to come back.
    return Effect.andThen(
      atMost(2000, () => client.getBackend().close(true)),
      atMost(2000, () => client.close(true))
    )
  }).pipe(
    Effect.flatMap((client) =>
      Effect.callback<C, unknown>((resume) => {
        // Left in place: later errors show as a store that is silent, and bullmq prints those nobody listens to.
        ;(client as Bull.Queue).on("error", (error) => resume(Effect.fail(error)))
        client.waitUntilReady().then(
          () => resume(Effect.succeed(client)),
          (error) => resume(Effect.fail(error))
        )
      })
    )
  )

/** Errors that may pass, as when the store is still starting. A wrong password is not one. */
const isPassing = (error: Error): boolean =>
  /^(E[A-Z_]+|57P03)$|LOADING|Connection (is closed|terminated)/.test(`${Reflect.get(error, "code") ?? error.message}`)

/** Runs `connect` until it succeeds, for `startTimeout` at most. What a failed try has opened is closed at once. */
export const connecting = <A>(
  { address }: Store,
  startTimeout: number,
  connect: Effect.Effect<A, unknown, Scope.Scope>
): Effect.Effect<A, Error, Scope.Scope> =>
  Effect.suspend(() => {
    let last = new Error(`no answer within startTimeout, ${startTimeout} ms`)
    const once = Effect.gen(function* () {
      const scope = yield* Scope.fork(yield* Effect.scope)
      return yield* Scope.provide(connect, scope).pipe(
        Effect.mapError((error) => (last = address.scrub(error))),
        Effect.onError((cause) =>
          Effect.forkDetach(Scope.close(scope, Exit.failCause(cause)), { startImmediately: true })
        )
      )
    })
    return once.pipe(
      Effect.retry({ while: isPassing, schedule: Schedule.spaced(250) }),
      Effect.timeoutOrElse({ duration: startTimeout, orElse: () => Effect.fail(last) }),
      onLiveClock
    )
  })

/** The queue whose events carry cancellations, so that a node need not read every job's. */
export const controlQueue = (queue: string): string => `${queue}.control`

const toRecord = (fields: ReadonlyArray<string>): Record<string, string> => {
  const record: Record<string, string> = {}
  for (let i = 0; i < fields.length; i += 2) record[fields[i]] = fields[i + 1]
  return record
}

/**
 * Reads a queue's events from now until the scope closes. Some may be missed, so they only ever bring
 * news sooner. bullmq's own loop has no fixed starting point, and sleeps for five seconds after an error.
 */
export const listen = Effect.fnUntraced(function* (
  { address, classes, connection }: Store,
  queue: string,
  onEvent: (event: Record<string, string>) => void
): Effect.fn.Return<void, unknown, Scope.Scope> {
  const backend = (yield* open(() => new classes.QueueEvents(queue, { connection, autorun: false }))).getBackend()
  let cursor = yield* Effect.tryPromise({
    try: () => backend.publishEvent({ event: "listening" }, 10_000),
    catch: (error) => error
  })
  const closed = new AbortController()
  yield* Effect.addFinalizer(() => Effect.sync(() => closed.abort()))
  // PostgreSQL can drop a notification, and the event then waits out this block.
  const block = address.kind === "Redis" ? 1000 : 200
  const loop = async (): Promise<void> => {
    while (!closed.signal.aborted) {
      const read = await backend.readEvents(cursor, block).catch(() => false as const)
      if (closed.signal.aborted) return
      if (read === false) await setTimeout(250, undefined, { signal: closed.signal }).catch(() => {})
      const entries = (read || undefined)?.[0][1] ?? []
      cursor = entries.at(-1)?.[0] ?? cursor
      for (const [, fields] of entries) onEvent(toRecord(fields))
    }
  }
  void loop()
})
