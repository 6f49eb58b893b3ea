/**
 * Sessions on Redis: a single server, Sentinel or Redis Cluster.
 */
import type * as Bull from "bullmq"
import * as Predicate from "effect/Predicate"
import type * as IORedis from "ioredis"
import type { Address } from "../address.ts"
import { controlQueue, type Store, type Session, SetUpError } from "../session.ts"
import { type Blocking, type Client, redisCommands } from "./commands.ts"

type Library = typeof IORedis.Redis & { readonly Cluster: typeof IORedis.Cluster }

/** How often a session asks a cluster which servers it has. */
const membersMillis = 5000

/** Answers that mean that this server is no longer the one to talk to. */
const movedOn = /\b(READONLY|MOVED|MASTERDOWN|CLUSTERDOWN|LOADING|UNBLOCKED|NOAUTH)\b/

/** BullMQ gives a number as the `code` of what its scripts refuse. */
const isRefusal = (error: unknown): boolean =>
  Predicate.isError(error) &&
  (error.name === "ReplyError" ? !movedOn.test(error.message) : Predicate.isNumber(Reflect.get(error, "code")))

/** What a session needs of a client, whatever the application's options say. */
const overridesFor = (options: IORedis.RedisOptions, session: Session, isBlocking: boolean): IORedis.RedisOptions => ({
  lazyConnect: true,
  retryStrategy: null,
  enableOfflineQueue: true,
  disconnectTimeout: 0,
  keyPrefix: "",
  stringNumbers: false,
  enableAutoPipelining: false,
  // It needs `INFO`. A server that is still loading says so to any command.
  enableReadyCheck: false,
  commandTimeout: undefined,
  socketTimeout: undefined,
  blockingTimeout: undefined,
  ...(options.sentinels && {
    sentinelRetryStrategy: () => null,
    sentinelCommandTimeout: options.sentinelCommandTimeout ?? session.silenceLimit / 2,
    connectTimeout: Math.min(options.connectTimeout ?? Infinity, session.silenceLimit),
    // A primary that the sentinels have given up on may go on taking writes, which are then lost.
    failoverDetector: !isBlocking
  })
})

const isCluster = (client: Client): client is IORedis.Cluster => client.isCluster

/** A cluster's only server may not know its own address, and a proxy in front of shards has no `CLUSTER` at all. */
const hasPeers = (client: Client): Promise<boolean> =>
  client.cluster("INFO").then(
    (info) => Number(/cluster_known_nodes:(\d+)/.exec(info)?.[1]) > 1,
    () => false
  )

/** Connects a client that lives and dies with the session. Gives the function that lets it go sooner. */
const connectClient = async (session: Session, client: Client, blocking?: Blocking): Promise<() => void> => {
  const servers = (): Array<IORedis.Redis> => (isCluster(client) ? client.nodes() : [client])
  let hasLeft = false
  const leave = (): void => {
    hasLeft = true
    const sockets = servers().map(({ stream }) => stream)
    client.disconnect()
    for (const socket of sockets) socket?.destroy()
  }
  const end = (error: Error): void => {
    if (!hasLeft) session.end(Reflect.get(error, "lastNodeError") ?? error)
  }
  client
    .on("error", end)
    .on("end", () =>
      end(new Error(isCluster(client) ? "the cluster is down, or announces no address" : "the connection was closed"))
    )
  session.watch(() =>
    servers().map(({ commandQueue, status, stream }) => ({
      socket: stream,
      owesAnswer: !hasLeft && (status === "connecting" || commandQueue.length > 0),
      blocksFor: blocking?.millis
    }))
  )
  session.onEnd(leave)
  if (session.isOpen) await client.connect()
  return leave
}

const labelOf = (options: IORedis.RedisOptions, seeds: ReadonlyArray<IORedis.ClusterNode> | undefined): string => {
  const place = (node: IORedis.ClusterNode, port: number): string =>
    Predicate.isObject(node)
      ? `${node.host?.includes(":") ? `[${node.host}]` : (node.host ?? "localhost")}:${node.port ?? port}`
      : String(node).replace(/^.*@|\?.*$/g, "")
  if (seeds !== undefined) return `Redis Cluster at ${seeds.map((seed) => place(seed, 6379)).join(", ")}`
  if (!options.sentinels) return `Redis at ${options.path ?? place(options, 6379)}`
  const sentinels = options.sentinels.map((sentinel) => place(sentinel, 26_379)).join(", ")
  return `Redis ${JSON.stringify(options.name)} of the sentinels at ${sentinels}`
}

const withAclCure = (error: Error, prefix: string, queue: string): Error =>
  new SetUpError(
    `${error.message}. Give the user ~${prefix}:${queue}:* ~${prefix}:${controlQueue(queue)}:* ` +
      "+@read +@write +@scripting +@transaction +@connection -@dangerous +time"
  )

export const redisStore = (bull: typeof Bull, Redis: Library, address: Address): Store => {
  const options = address.options as IORedis.RedisOptions
  const { host, port } = options
  /** Set by the application's own Cluster, or once the server turns out to be part of one. */
  let cluster = address.cluster as { seeds: Array<IORedis.ClusterNode>; options: IORedis.ClusterOptions } | undefined
  let laterSeeds: Array<IORedis.ClusterNode> = []
  let needsHashTag = false

  const makeClient = (session: Session, isBlocking: boolean): Client => {
    const own = { ...options, ...overridesFor(options, session, isBlocking), replyMapping: "legacy" as const }
    if (cluster === undefined) return new Redis(own)
    const client = new Redis.Cluster([...cluster.seeds, ...laterSeeds], {
      ...cluster.options,
      slotsRefreshInterval: cluster.options.slotsRefreshInterval || (isBlocking ? undefined : membersMillis),
      redisOptions: own,
      lazyConnect: true,
      clusterRetryStrategy: null,
      enableOfflineQueue: true,
      scaleReads: "master",
      keyPrefix: ""
    })
    return client.on("refresh", () => {
      // The seeds may all be gone by the next session.
      const found = client.nodes().map((node) => ({ host: node.options.host, port: node.options.port }))
      if (found.length > 0) laterSeeds = found as Array<IORedis.ClusterNode>
    })
  }

  /** Gives the first client, once it is known whether the queue's keys need a hash tag, or a Cluster client. */
  const explore = async (session: Session, keyStart: string): Promise<Client> => {
    const client = makeClient(session, false)
    const leave = await connectClient(session, client)
    const keys = ["meta", "wait", "active"].map((key) => `${keyStart}:${key}`)
    const answer = String(await client.eval("return 1", keys.length, ...keys).catch((error) => error))
    needsHashTag ||= answer.includes("CROSSSLOT")
    if (!isCluster(client) && /CROSSSLOT|MOVED/.test(answer) && (await hasPeers(client))) {
      // A certificate names the host, and ioredis would connect to its address.
      cluster = { seeds: [{ host, port }], options: { dnsLookup: (name, found) => found(null, name) } }
      leave()
      return explore(session, keyStart)
    }
    return client
  }

  const connectBlocking = async (session: Session): Promise<Blocking> => {
    const blocking = { client: makeClient(session, true), millis: undefined }
    await connectClient(session, blocking.client, blocking)
    return blocking
  }

  return {
    label: labelOf(options, cluster?.seeds),
    address,
    isRefusal,
    async connect(session, settings) {
      const prefix = address.prefix ?? "bull"
      const client = await explore(session, `${prefix}:${settings.queue}`)
      const [events, jobs] = await Promise.all([connectBlocking(session), settings.locks && connectBlocking(session)])
      const queue = needsHashTag ? `{${settings.queue}}` : settings.queue
      const skipVersionCheck = address.options.skipVersionCheck === true
      const clients = { client, events, jobs }
      return redisCommands(bull, session, clients, { ...settings, queue, prefix, skipVersionCheck }).catch((error) => {
        throw /NOPERM/.test(error.message) ? withAclCure(error, prefix, queue) : error
      })
    }
  }
}
