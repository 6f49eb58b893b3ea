/**
 * A session's commands on Redis.
 */
import type * as Bull from "bullmq"
import type * as IORedis from "ioredis"
import {
  type Commands,
  controlQueue,
  type StateInStore,
  ordinaryPriority,
  type QueueSettings,
  type Session,
  unknownLayout,
  SetUpError
} from "../session.ts"
import { harmlessWrite, scripts } from "./scripts.ts"

export type Client = IORedis.Redis | IORedis.Cluster

/** A connection for blocking reads. */
export interface Blocking {
  readonly client: Client
  /** How long the read that is under way may block. */
  millis: number | undefined
}

interface Clients {
  readonly client: Client
  readonly events: Blocking
  /** Only a node has it. */
  readonly jobs: Blocking | undefined
}

/** What our scripts take from BullMQ's layout, under the name of a script of BullMQ's that shows it. */
const layout = {
  moveToActive: [":lock", "processedOn", "priority", `"ZADD", markerKey, 0, "0"`],
  moveToFinished: ["finishedOn", ":logs"],
  moveStalledJobsToWait: ["SADD"]
}

const keysUsed = [
  "",
  "meta",
  "wait",
  "prioritized",
  "delayed",
  "active",
  "stalled",
  "completed",
  "failed",
  "events",
  "marker"
]

/** Lets a node's scripts run on a full Redis, and checks on the way that they are what ours expect. */
const openBackend = async (
  bull: typeof Bull,
  client: Client,
  queue: string,
  options: Omit<Bull.WorkerOptions, "connection">
): Promise<Bull.RedisQueueBackend> => {
  const connection = bull.createIORedisClient(client)
  const { defineCommand } = connection
  const sources = new Map<string, string>()
  connection.defineCommand = (name, script) => {
    sources.set(name.split(":")[0], script.lua)
    // Nothing may come before a line of flags.
    const isNodes = /^(move|updateProgress)/.test(name) && !script.lua.startsWith("#!")
    defineCommand(name, isNodes ? { ...script, lua: harmlessWrite + script.lua } : script)
  }
  const backend = bull.createRedisBackend(queue, { ...options, connection })
  // The session hears of each error from the client itself.
  await backend.on("error", () => {}).waitUntilReady()
  for (const [name, marks] of Object.entries(layout)) {
    const missing = marks.find((mark) => !sources.get(name)?.includes(mark))
    if (missing !== undefined) throw unknownLayout(`its script ${name} has no ${missing}`)
  }
  const missing = keysUsed.find((key) => backend.keys[key] === undefined)
  if (missing !== undefined) throw unknownLayout(`it has no key named ${missing}`)
  return backend
}

/** One command of each kind that BullMQ sends, with K for a key of the queue's. */
const neededByAll = ["hset K f v", "zadd K 0 m", "lrange K 0 0", "xadd K * f v", "xread streams K 0", "del K", "time"]
const neededByNodes = ["rpoplpush K K", "bzpopmin K 0", "set K v", "sadd K m"]

/** Gives `undefined` if the store refuses. Managed stores and careful ACLs leave out `INFO` and `CONFIG`. */
const ifAllowed = <A>(answer: Promise<A>): Promise<A | undefined> =>
  answer.catch((error) => (error.name === "ReplyError" ? undefined : Promise.reject(error)))

const block = <A>(connection: Blocking, millis: number, read: (client: Client) => Promise<A>): Promise<A> => {
  connection.millis = millis
  return read(connection.client).finally(() => (connection.millis = undefined))
}

export const redisCommands = async (
  bull: typeof Bull,
  session: Session,
  { client, events, jobs }: Clients,
  settings: QueueSettings & { readonly prefix: string; readonly skipVersionCheck: boolean }
): Promise<Commands> => {
  const { locks, prefix, queue } = settings
  const skipVersionCheck = settings.skipVersionCheck || (await ifAllowed(client.info("server"))) === undefined
  const backend = await openBackend(bull, client, queue, { prefix, skipVersionCheck, ...locks })
  const control = backend.forQueue(controlQueue(queue))
  const { keys } = backend
  const run = <A>(name: keyof typeof scripts, named: Array<string>, ...values: Array<string | number>): Promise<A> =>
    client.eval(scripts[name], named.length, ...named, ...values) as Promise<A>

  const needed = [...neededByAll, ...(locks ? neededByNodes : ["multi"])]
  const forbidden = await run<Array<string>>("forbidden", [keys.meta, control.keys.events], ...needed)
  if (forbidden.length > 0) throw new SetUpError(`NOPERM the user may not run ${forbidden.join(", ")}`)
  // BullMQ's `getWorkers` and its dashboards find a node by this name.
  if (jobs !== undefined) await ifAllowed(jobs.client.client("SETNAME", backend.clientName()))
  const idleSeconds = Number(((await ifAllowed(client.config("GET", "timeout"))) as Array<string> | undefined)?.[1])
  const wakeAnother = (): Promise<unknown> => run("wake", [keys.marker])

  return {
    backend,
    queue: new bull.Queue(queue, { connection: {}, prefix }, () => backend).on("error", () => {}),
    control,
    mayAddInBulk: true,
    idleLimit: 1000 * idleSeconds || Infinity,
    async heartbeat() {
      // A node with no room waits for no job, and Redis may close a connection that is neither used nor blocked.
      if (jobs !== undefined && jobs.millis === undefined) await jobs.client.exists(keys.meta)
      const [seconds, micros] = await run<[string, string]>("heartbeat", [keys.meta])
      return Number(seconds) * 1000 + Math.floor(Number(micros) / 1000)
    },
    // BullMQ's own blocking reads reconnect a client that is slow, even one whose session has ended.
    waitForJob(millis) {
      const seconds = backend.minimumBlockTimeout < 1 ? millis / 1000 : Math.ceil(millis / 1000)
      return block(jobs!, 1000 * seconds, (client) => client.bzpopmin(keys.marker, seconds))
    },
    wakeAnother,
    cursorNow: async () => `${session.storeTime - 500}-0`,
    async readEvents(cursor, millis) {
      const stream = (locks ? control : backend).keys.events
      const reply = await block(events, millis, (client) =>
        client.xread("COUNT", 1000, "BLOCK", millis, "STREAMS", stream, cursor)
      )
      // Taken out of the reply, which ioredis leaves reachable from the old generation until a full collection.
      return reply?.[0][1].splice(0) ?? []
    },
    renewLocks: (ids, token) =>
      run("renewLocks", [keys.stalled, keys.active], keys[""], token, locks!.lockDuration, ...ids),
    freeStalled: () => backend.moveStalledJobsToWait(),
    // BullMQ wakes nobody for a job that has a priority.
    handBack: (id, token) => backend.moveJobFromActiveToWait(id, token).then(wakeAnother),
    statesOf: (ids) =>
      run<Array<StateInStore>>("statesOf", [keys.wait, keys.active, keys.prioritized, keys.delayed], keys[""], ...ids),
    async rank(isForced) {
      const waiting = [keys.wait, keys.prioritized]
      const ids = await run<Array<string> | null>("unranked", waiting, keys[""], ordinaryPriority, Number(isForced))
      // A job that has gone meanwhile is refused with a number.
      const ignoreGone = (error: Error): unknown =>
        Reflect.get(error, "code") === -1 ? undefined : Promise.reject(error)
      await Promise.all((ids ?? []).map((id) => backend.changePriority(id, ordinaryPriority).catch(ignoreGone)))
      return { isOn: ids !== null, moved: ids?.length ?? 0 }
    },
    removeFinished: (ids) => run("removeFinished", [keys.completed, keys.failed], keys[""], ...ids),
    async trim({ events, results }) {
      return (await run("trim", [keys.events, control.keys.events, keys.completed, keys.failed], events, results)) !== 0
    }
  }
}
