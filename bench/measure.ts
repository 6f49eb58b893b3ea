/**
 * One measurement of one contender, in this process: `measure.js KIND CONTENDER LOAD`. It prints a number.
 */
import { setTimeout } from "node:timers/promises"
import * as Peers from "./contenders/peers.ts"
import { type Contender, type Load, timed } from "./load.ts"

// Loaded on demand: Effect on its heap would make every collection dearer for a peer that has no use for it.
const ours = (): Promise<typeof import("./contenders/ours.ts")> => import("./contenders/ours.ts")
const effect = (): Promise<typeof import("./contenders/effectPeers.ts")> => import("./contenders/effectPeers.ts")

const contenders = {
  ours: async () => (await ours()).running,
  "ours, executor.map": async () => (await ours()).mapping,
  piscina: () => Peers.piscina(1),
  "piscina, 8 a worker": () => Peers.piscina(8),
  "piscina, 512 a worker": () => Peers.piscina(512),
  tinypool: () => Peers.tinypool(1),
  "tinypool, 8 a worker": () => Peers.tinypool(8),
  "tinypool, 512 a worker": () => Peers.tinypool(512),
  "poolifier, queue off": () => Peers.poolifier(),
  "poolifier, queue on": () => Peers.poolifier(1),
  "poolifier, queue on, 8 a worker": () => Peers.poolifier(8),
  workerpool: Peers.workerpool,
  "Effect RPC, 8 a worker": async () => (await effect()).rpc,
  "bare threads": async () => Peers.limit,
  "Effect platform worker": async () => (await effect()).platform,
  "p-queue": async () => Peers.pQueue,
  "p-limit": async () => Peers.pLimit,
  fastq: async () => Peers.fastq,
  "Semaphore.withPermit": async () => (await effect()).semaphore(true),
  "Semaphore, never contended": async () => (await effect()).semaphore(false)
} satisfies Record<string, () => Promise<Contender>>

export type Name = keyof typeof contenders

/** Long enough for workers to boot and the compiler to finish, which takes longer while work fills the cores. */
const warmUpMillis = ({ inFlight, rounds }: Load): number => (rounds > 0 ? 2500 : inFlight > 100 ? 1500 : 600)

const kinds = {
  async rate(open: Contender, load: Load): Promise<number> {
    const drive = await open(load)
    await drive({ ...load, millis: warmUpMillis(load) })
    let count = 0
    const millis = await timed(async () => (count = await drive(load)))
    return (count * 1000) / millis
  },
  start: (open: Contender, load: Load): Promise<number> => timed(async () => (await open(load))(load)),
  queuedBytes: async (_: Contender, load: Load): Promise<number> => (await (await ours()).backlog(load)).bytes,
  queuedCost: async (_: Contender, load: Load): Promise<number> => (await (await ours()).backlog(load)).micros,
  /** Percent of a core, all threads counted, once the compiler and the collector have settled. */
  async idle(open: Contender, load: Load): Promise<number> {
    await (
      await open(load)
    )({ ...load, millis: 300 })
    await setTimeout(1000)
    const before = process.cpuUsage()
    const millis = await timed(() => setTimeout(3000))
    const { system, user } = process.cpuUsage(before)
    return (system + user) / millis / 10
  }
}

export type Kind = keyof typeof kinds

const [kind, name, load] = process.argv.slice(2) as [Kind, Name, string]
console.log(await kinds[kind](await contenders[name](), JSON.parse(load)))
process.exit(0)
