/**
 * One contender, in a process of its own: `measure.js REQUEST`.
 */
import { setTimeout } from "node:timers/promises"
import type { programs } from "./contenders/mainJob.ts"
import * as Peers from "./contenders/peers.ts"
import { type Contender, type Load, timed } from "./load.ts"
import { answer, cpuMicros, type Sampler } from "./subject.ts"

// Loaded on demand: Effect on its heap would make every collection dearer for a peer that has no use for it.
const ours = (): Promise<typeof import("./contenders/ours.ts")> => import("./contenders/ours.ts")
const effect = (): Promise<typeof import("./contenders/effectPeers.ts")> => import("./contenders/effectPeers.ts")

const contenders = {
  ours: async () => (await ours()).plain,
  "Workers.platform": async () => (await ours()).onPlatform,
  key: async () => (await ours()).withKey,
  timeout: async () => (await ours()).withTimeout,
  maxWait: async () => (await ours()).withMaxWait,
  shed: async () => (await ours()).withShed,
  hooks: async () => (await ours()).withHooks,
  priority: async () => (await ours()).withPriorities,
  "plain module": async () => (await import("./contenders/plainModule.ts")).plainModule,
  piscina: () => Peers.piscina("sync"),
  "piscina without atomics": () => Peers.piscina("disabled"),
  tinypool: Peers.tinypool,
  poolifier: Peers.poolifier,
  workerpool: Peers.workerpool,
  "Effect RPC": async () => (await effect()).rpc,
  "Effect platform worker": async () => (await effect()).platform,
  "Semaphore.withPermit": async () => (await effect()).semaphore
} satisfies Record<string, () => Promise<Contender>>

export type Name = keyof typeof contenders | keyof typeof programs

export interface Request {
  readonly kind: keyof typeof kinds
  readonly name: Name
  readonly load: Load
  /** Counted from the first result, so that a slow start does not shorten it. */
  readonly warmUpMillis: number
  /** What the pool is given right before each sample. */
  readonly before?: Partial<Load> | undefined
}

type Kind = (request: Request) => Promise<Sampler>

const contender = (name: Name): Promise<Contender> => contenders[name as keyof typeof contenders]()

const residentMegabytes = (): number => (gc!(), process.memoryUsage.rss() / 2 ** 20)

/** One task for each worker. */
const firstTasks = (load: Load): Load => ({ ...load, millis: 0, block: load.workers })

const kinds = {
  /** Tasks a second. */
  async rate({ before, load, name, warmUpMillis }) {
    const drive = await (await contender(name))(load)
    await drive(firstTasks(load))
    await drive({ ...load, millis: warmUpMillis })
    return async () => {
      if (before) await drive({ ...load, ...before })
      const cpu = cpuMicros()
      let count = 0
      const millis = await timed(async () => (count = await drive(load)))
      return { rate: (count * 1000) / millis, cpu: (cpuMicros() - cpu) / count }
    }
  },
  /** Files a second, from the start of a process to its end. */
  async program({ name }) {
    const { filesPerSecond } = await import("./contenders/mainJob.ts")
    return async () => ({ rate: filesPerSecond(name as keyof typeof programs) })
  },
  /** Milliseconds from making the pool to a result from each worker. */
  async start({ load, name }) {
    const open = await contender(name)
    return async () => ({ millis: await timed(async () => (await open(load))(firstTasks(load))) })
  },
  /** Resident megabytes that each worker adds to the process. */
  async memory({ load, name }) {
    const open = await contender(name)
    return async () => {
      const before = residentMegabytes()
      const drive = await open(load)
      await drive(firstTasks(load))
      await setTimeout(200)
      return { megabytes: (residentMegabytes() - before) / load.workers }
    }
  },
  /** What a queued task takes, in bytes and in time. */
  async backlog({ load }) {
    const { backlog } = await ours()
    return async () => {
      const { bytes, micros } = await backlog(load)
      return { bytes, cpu: micros }
    }
  },
  async size({ name }) {
    const { minifiedKilobytes } = await import("./contenders/size.ts")
    return async () => ({ kilobytes: await minifiedKilobytes(name === "ours") })
  },
  /** Percent of a core, all threads counted, once the compiler and the collector have settled. */
  async idle({ load, name }) {
    const drive = await (await contender(name))(load)
    await drive(load)
    // One task at a time is what makes the threads spin.
    await drive({ ...load, inFlight: 1 })
    await setTimeout(1000)
    return async () => {
      const before = cpuMicros()
      const millis = await timed(() => setTimeout(2000))
      return { percent: (cpuMicros() - before) / millis / 10 }
    }
  }
} satisfies Record<string, Kind>

const request: Request = JSON.parse(process.argv[2])
process.env.BENCH_WORK = request.load.work ?? "compute"
answer(await kinds[request.kind](request))
