/**
 * A session's commands on Redis.
 */
import type * as Bull from "bullmq"
import type * as IORedis from "ioredis"
import { blockMillis, type Commands, controlQueue, type JobState, type QueueSettings, type Session } from "./session.ts"

export type Client = IORedis.Redis | IORedis.Cluster

export interface Clients {
  readonly client: Client
  /** These two wait in blocking reads. Only a node has the second. */
  readonly events: Client
  readonly jobs: Client | undefined
}

/**
 * Deletes a key that does not exist. A replica refuses that. A full Redis does not, and then lets the script
 * write on: without it, a Redis that waiting jobs have filled would never let a node take one.
 */
const harmlessWrite = `redis.call("DEL", KEYS[1] .. ":none") `

const heartbeat = `${harmlessWrite} return redis.call("TIME")`

const renewLocks = `${harmlessWrite}
local stalled, active, prefix, token, duration = KEYS[1], KEYS[2], ARGV[1], ARGV[2], ARGV[3]
local moved, isActive = {}, nil
for i = 4, #ARGV do
  local id = ARGV[i]
  local lock = prefix .. id .. ":lock"
  local owner = redis.call("GET", lock)
  if not owner and not isActive then
    isActive = {}
    for _, other in ipairs(redis.call("LRANGE", active, 0, -1)) do isActive[other] = true end
  end
  if owner == token or (not owner and isActive[id]) then
    redis.call("SREM", stalled, id)
    redis.call("SET", lock, token, "PX", duration)
  else
    table.insert(moved, id)
  end
end
return moved`

const statesOf = `
local states = {}
for i = 2, #ARGV do
  local job = ARGV[1] .. ARGV[i]
  local fields = redis.call("HMGET", job, "name", "finishedOn")
  local isLocked = redis.call("EXISTS", job .. ":lock") == 1
  states[i - 1] = not fields[1] and "gone" or fields[2] and "finished" or isLocked and "active" or "waiting"
end
return states`

const setAttempts = `if redis.call("EXISTS", KEYS[1]) == 1 then redis.call("HSET", KEYS[1], "ats", ARGV[1]) end`

/** BullMQ's own removal costs a round trip and an event for each job, and looks for it in every state. */
const removeFinished = `
for i = 2, #ARGV do
  if redis.call("ZREM", KEYS[1], ARGV[i]) > 0 or redis.call("ZREM", KEYS[2], ARGV[i]) > 0 then
    redis.call("DEL", ARGV[1] .. ARGV[i], ARGV[1] .. ARGV[i] .. ":logs")
  end
end`

const countFinished = `return redis.call("ZCOUNT", KEYS[1], 0, ARGV[1]) + redis.call("ZCOUNT", KEYS[2], 0, ARGV[1])`

/** The commands of one turn then leave in one write, which spares both this process and Redis a system call for each. */
const gatherWrites = (client: Client): void => {
  const { stream } = client as Partial<IORedis.Redis>
  if (stream === undefined || stream.writableCorked > 0) return
  stream.cork()
  process.nextTick(() => stream.uncork())
}

export const redisCommands = async (
  bull: typeof Bull,
  { clock }: Session,
  { client, events, jobs }: Clients,
  { locks, prefix, queue }: QueueSettings & { readonly prefix: string }
): Promise<Commands> => {
  const connection = bull.createIORedisClient(client)
  const { defineCommand, runCommand } = connection
  connection.defineCommand = (name, script) =>
    defineCommand(name, name.startsWith("move") ? { ...script, lua: harmlessWrite + script.lua } : script)
  connection.runCommand = (name, parameters) => {
    gatherWrites(client)
    return runCommand(name, clock.convert(parameters))
  }
  const options = { connection, prefix, ...locks }
  const backend = bull.createRedisBackend(queue, options)
  // The session hears of each error from the client itself.
  await backend.on("error", () => {}).waitUntilReady()
  const control = backend.forQueue(controlQueue(queue))
  const { keys } = backend
  // BullMQ's `getWorkers` and its dashboards find a node by this name.
  if (jobs !== undefined) await jobs.client("SETNAME", backend.clientName()).catch(() => {})
  const stream = (jobs === undefined ? backend : control).keys.events

  return {
    backend,
    queue: new bull.Queue(queue, options, () => backend).on("error", () => {}),
    control,
    async heartbeat() {
      const [seconds, micros] = (await client.eval(heartbeat, 1, keys.meta)) as [string, string]
      return Number(seconds) * 1000 + Math.floor(Number(micros) / 1000)
    },
    // BullMQ's own blocking reads reconnect a client that is slow, even one whose session has ended.
    waitForJob: () => jobs!.bzpopmin(keys.marker, backend.minimumBlockTimeout < 1 ? blockMillis / 1000 : 1),
    cursorNow: async () => `${clock.now() - blockMillis}-0`,
    // Taken out of the reply, which ioredis leaves reachable from the old generation until a full collection.
    readEvents: async (cursor) =>
      (await events.xread("COUNT", 1000, "BLOCK", blockMillis, "STREAMS", stream, cursor))?.[0][1].splice(0) ?? [],
    renewLocks: (ids, token) =>
      client.eval(renewLocks, 2, [
        keys.stalled,
        keys.active,
        keys[""],
        token,
        `${locks!.lockDuration}`,
        ...ids
      ]) as Promise<Array<string>>,
    statesOf: (ids) => client.eval(statesOf, 1, [keys.meta, keys[""], ...ids]) as Promise<Array<JobState>>,
    setAttempts: (id, attempts) => client.eval(setAttempts, 1, backend.toKey(id), attempts),
    removeFinished: (ids) => client.eval(removeFinished, 2, [keys.completed, keys.failed, keys[""], ...ids]),
    async trim(before) {
      const [eventsBefore, resultsBefore] = clock.convert([before.events, before.results])
      // Redis before 6.2 cannot trim by age, and is left with BullMQ's limit on the number of events.
      const trimmed = (key: string, time: number): unknown => client.xtrim(key, "MINID", time).catch(() => {})
      const [count] = await Promise.all([
        client.eval(countFinished, 2, keys.completed, keys.failed, resultsBefore),
        trimmed(keys.events, eventsBefore),
        trimmed(control.keys.events, resultsBefore)
      ])
      return count !== 0
    }
  }
}
