/**
 * What is measured, and the ratio that each row must reach.
 */
import type { Load } from "./load.ts"
import type { Kind, Name } from "./measure.ts"
import { compute } from "./workers/work.ts"

export interface Entry {
  readonly label: string
  readonly name: Name
  readonly load: Load
  /** A peer counts toward "the fastest peer". The others are ours, or there for comparison. */
  readonly isPeer: boolean
}

export interface Target {
  readonly text: string
  /** From the medians by label, and that of the fastest peer. */
  readonly figure: (medians: Readonly<Record<string, number>>, fastest: number) => number
  /** Without either bound, the figure is only shown. */
  readonly least?: number
  readonly most?: number
}

export interface Row {
  readonly id: string
  readonly title: string
  readonly kind: Kind
  readonly unit: string
  readonly entries: ReadonlyArray<Entry>
  readonly targets: ReadonlyArray<Target>
}

const roundsPerMilli = Math.max(
  ...[1, 2, 3, 4, 5].map(() => {
    const start = performance.now()
    compute({ n: 1, rounds: 2e7 })
    return 2e7 / (performance.now() - start)
  })
)
export const lasting = (millis: number): number => Math.round(millis * roundsPerMilli)

const base: Load = { on: "threads", workers: 2, inFlight: 1024, millis: 1000, rounds: 0 }

const processPeers: Array<Name> = [
  ...(["tinypool", "tinypool, 8 a worker", "tinypool, 512 a worker", "workerpool"] as const),
  ...(["poolifier, queue off", "poolifier, queue on", "poolifier, queue on, 8 a worker"] as const)
]
const bufferPeers: Array<Name> = ["piscina", "piscina, 8 a worker", "piscina, 512 a worker", ...processPeers]
const threadPeers: Array<Name> = [...bufferPeers, "Effect RPC, 8 a worker"]

const entries = (load: Partial<Load>, peers: Array<Name>, others: Array<Name> = []): Array<Entry> =>
  (["ours", ...others, ...peers] as Array<Name>).map((name) => ({
    label: name,
    name,
    load: { ...base, ...load },
    isPeer: peers.includes(name)
  }))

const versusFastest = (least: number): Target => ({
  text: "the fastest peer",
  figure: ({ ours }, fastest) => ours / fastest,
  least
})
const versus = (name: string, bounds: Pick<Target, "least" | "most"> = {}): Target => ({
  text: name,
  figure: (medians) => medians.ours / medians[name],
  ...bounds
})

const rate = (id: string, title: string, list: Array<Entry>, ...targets: Array<Target>): Row => ({
  id,
  title,
  kind: "rate",
  unit: "tasks/s",
  entries: list,
  targets
})

const computing = (id: string, title: string, load: Partial<Load>, least: number): Row =>
  rate(id, title, entries(load, threadPeers, ["bare threads"]), versusFastest(least), versus("bare threads"))

const queued = (label: string, inFlight: number): Entry => ({
  label,
  name: "ours",
  load: { ...base, inFlight },
  isPeer: false
})

export const rows: ReadonlyArray<Row> = [
  rate("empty", "Empty tasks", entries({}, threadPeers, ["ours, executor.map"]), versusFastest(3)),
  computing("40us", "40 µs tasks", { rounds: lasting(0.04) }, 1.15),
  computing("1ms", "1 ms tasks", { rounds: lasting(1) }, 0.97),
  computing("mix", "99% 40 µs, 1% 50 ms", { rounds: lasting(0.04), longRounds: lasting(50), millis: 2000 }, 0.97),
  rate("roundTrip", "One task at a time", entries({ inFlight: 1 }, threadPeers), versusFastest(0.9)),
  rate(
    "copied",
    "1 MB copied both ways",
    entries({ inFlight: 16, buffers: "copied" }, bufferPeers),
    versusFastest(0.9),
    versus("piscina")
  ),
  rate(
    "moved",
    "1 MB transferred both ways",
    entries({ inFlight: 16, buffers: "transferred" }, bufferPeers),
    versusFastest(0.9),
    versus("piscina")
  ),
  rate("processes", "Empty tasks on processes", entries({ on: "processes" }, processPeers), versusFastest(1)),
  rate(
    "fibers",
    "Empty tasks on 8 fibers",
    entries(
      { on: "fibers", workers: 8 },
      [],
      ["p-queue", "Semaphore.withPermit", "Semaphore, never contended", "p-limit", "fastq"]
    ),
    versus("p-queue", { least: 1.5 }),
    versus("Semaphore.withPermit", { least: 1.5 }),
    versus("fastq")
  ),
  {
    id: "start",
    title: "Start to first result",
    kind: "start",
    unit: "ms",
    entries: entries({ workers: 1, inFlight: 1, millis: 0 }, [], ["Effect platform worker", "piscina"]),
    targets: [versus("Effect platform worker", { most: 1.25 }), versus("piscina")]
  },
  {
    id: "queuedCost",
    title: "Cost of a task, 1,000,000 queued",
    kind: "queuedCost",
    unit: "µs",
    entries: [queued("ours", 1_000_000), queued("100,000 queued", 100_000)],
    targets: [versus("100,000 queued", { most: 1.5 })]
  },
  {
    id: "queuedBytes",
    title: "Memory of a queued task and its handle",
    kind: "queuedBytes",
    unit: "bytes",
    entries: [queued("ours", 1_000_000)],
    targets: [{ text: "bytes", figure: ({ ours }) => ours, most: 500 }]
  },
  {
    id: "idle",
    title: "An idle pool",
    kind: "idle",
    unit: "% of a core",
    entries: entries({}, []),
    targets: [{ text: "% of a core", figure: ({ ours }) => ours, most: 0.5 }]
  }
]
