/**
 * What is measured, and the ratio that each row must reach.
 */
import type { Load } from "./load.ts"
import type { Name, Request } from "./measure.ts"
import { readmes, scripts } from "./payloads.ts"
import { compute } from "./workers/work.ts"

export interface Entry {
  readonly label: string
  readonly name: Name
  /** Where it differs from the row's. */
  readonly load?: Partial<Load>
}

/** Ours over the entry with this label or, without one, ours as it is. Without a bound it is only shown. */
export interface Target {
  readonly against?: string
  readonly least?: number
  readonly most?: number
}

export const fastestPeer = "the fastest peer"

export interface Row extends Pick<Request, "kind" | "load" | "warmUpMillis" | "before"> {
  readonly id: string
  readonly title: string
  /** The table of the docs that shows it. */
  readonly table: "work" | "overhead" | "options" | "fibers" | "resources"
  readonly unit: string
  readonly ours: Entry
  /** The candidates for the fastest peer. A probe decides which of them are measured. */
  readonly peers: ReadonlyArray<Entry>
  /** These are always measured. */
  readonly others: ReadonlyArray<Entry>
  readonly targets: ReadonlyArray<Target>
  /** How many samples of each entry one run takes, in turns. */
  readonly samples: number
  /** The target must hold in each of this many runs, and not only for the median. */
  readonly inEachOf?: number
}

const roundsPerMilli = Math.max(
  ...[1, 2, 3, 4, 5].map(() => {
    const start = performance.now()
    compute({ n: 1, rounds: 2e7 })
    return 2e7 / (performance.now() - start)
  })
)
export const lasting = (millis: number): number => Math.round(millis * roundsPerMilli)

const entry = (name: Name, tasksPerWorker?: number): Entry =>
  tasksPerWorker === undefined
    ? { label: name, name }
    : { label: `${name}, ${tasksPerWorker} a worker`, name, load: { tasksPerWorker } }

const ours = (name: Name, load: Partial<Load> = {}): Entry => ({ label: "ours", name, load })

const defaults = [entry("piscina"), entry("tinypool"), entry("poolifier"), entry("workerpool")]
const tuned = (...counts: Array<number>): Array<Entry> =>
  counts.flatMap((count) => [entry("piscina", count), entry("tinypool", count), entry("poolifier", count)])
const rpc = entry("Effect RPC", 8)

type Draft = Pick<Row, "id" | "title" | "targets"> & Partial<Omit<Row, "load">> & { readonly load?: Partial<Load> }

/** The warm-up is long enough for the compiler to finish, which takes longer while work fills the cores. */
const row = (table: Row["table"], { load, ...draft }: Draft): Row => ({
  table,
  kind: "rate",
  unit: "tasks/s",
  ours: ours("ours"),
  peers: [],
  others: [],
  warmUpMillis: 1500,
  samples: 3,
  load: { on: "threads", workers: 2, inFlight: 1024, millis: 300, rounds: 0, ...load },
  ...draft
})

const atLeast = (least: number, against = fastestPeer): Array<Target> => [{ against, least }]

const payload = (id: string, title: string, least: number, load: Partial<Load>, warmUpMillis = 1000): Row =>
  row("work", {
    id,
    title,
    load: { inFlight: 16, block: 10, ...load },
    warmUpMillis,
    peers: [...defaults, ...tuned(Math.max(8, (load.inFlight ?? 0) / 2))],
    targets: atLeast(least)
  })

const transferred = (id: string, tasksPerWorker: number): Row =>
  row("work", {
    id,
    title: `1 MB transferred both ways, ${tasksPerWorker} a worker`,
    load: { work: "move", inFlight: 16, tasksPerWorker },
    warmUpMillis: 1000,
    others: [entry("piscina", tasksPerWorker)],
    targets: atLeast(0.9, entry("piscina", tasksPerWorker).label)
  })

const busyPeers = [...defaults, ...tuned(8, 512), rpc]

const computing = (id: string, title: string, least: number, load: Partial<Load>, samples = 3): Row =>
  row("overhead", {
    id,
    title,
    load,
    samples,
    warmUpMillis: 2000,
    peers: busyPeers,
    others: [entry("bare threads")],
    targets: [...atLeast(least), { against: "bare threads" }]
  })

const oneAtATime = (id: string, title: string, millis: number, before?: Partial<Load>): Row =>
  row("overhead", {
    id,
    title,
    load: { inFlight: 1, millis },
    before,
    warmUpMillis: 600,
    peers: [...defaults, entry("piscina without atomics"), rpc],
    targets: atLeast(2),
    inEachOf: 5
  })

const option = (id: Name, title: string, least: number, against: Entry): Row =>
  row("options", { id, title, ours: ours(id), others: [against], targets: atLeast(least, against.label) })

const plainRate: Entry = { label: "our plain rate", name: "ours" }

const resource = (draft: Draft): Row => row("resources", { samples: 1, ...draft })

/** Both pools load the same file. */
const plainWorkers = (id: string, title: string, kind: Row["kind"], unit: string, samples: number): Row =>
  resource({
    id,
    title,
    kind,
    unit,
    samples,
    load: { work: "meet", workers: 8, inFlight: 8 },
    ours: ours("plain module"),
    others: [entry("piscina")],
    targets: [{ against: "piscina", most: 1.4 }]
  })

export const rows: ReadonlyArray<Row> = [
  payload("record", "A 1 kB nested record, there and back", 2, { work: "record", inFlight: 256, block: 100 }, 1500),
  payload("rows", "1,000 rows, there and back", 1.5, { work: "rows" }),
  payload("numbers", "20,000 numbers, there and back", 1.2, { work: "numbers" }),
  payload("text", "100 kB of text, there and back", 0.95, { work: "text" }),
  payload("marked", "marked over real READMEs", 0.95, { work: "render", block: readmes.length }, 2500),
  payload("acorn", "acorn, returning its syntax tree", 0.95, { work: "parse", block: scripts.length }, 2500),
  payload("copied256k", "256 kB copied both ways", 0.75, { work: "copy256k" }),
  payload("copied", "1 MB copied both ways", 0.75, { work: "copy1m" }),
  transferred("moved", 1),
  transferred("moved8", 8),
  row("work", {
    id: "waiting",
    title: "5 ms of waiting, then 0.1 ms of work",
    load: { work: "waitThenCompute", rounds: lasting(0.1), inFlight: 128 },
    ours: ours("ours", { tasksPerWorker: 64 }),
    peers: [entry("poolifier"), ...tuned(64), entry("piscina without atomics", 64)],
    targets: atLeast(0.9)
  }),
  row("work", {
    id: "mainJob",
    title: "`npm start` on the installed `effect` folder",
    kind: "program",
    unit: "files/s",
    samples: 2,
    peers: [entry("no pool, streams"), entry("no pool, whole files")],
    targets: atLeast(1.1)
  }),

  computing("1ms", "1 ms tasks", 0.97, { rounds: lasting(1), millis: 600 }, 2),
  computing("mix", "99% 40 µs, 1% 50 ms", 0.97, { rounds: lasting(0.04), longRounds: lasting(50), millis: 2000 }, 1),
  computing("40us", "40 µs tasks", 1.15, { rounds: lasting(0.04) }),
  oneAtATime("roundTrip", "One task at a time", 200),
  oneAtATime("afterLong", "One task at a time, right after long ones", 100, {
    rounds: lasting(5),
    millis: 250,
    block: 1
  }),
  row("overhead", {
    id: "processes",
    title: "Empty tasks on processes",
    load: { on: "processes" },
    peers: busyPeers.filter(({ name }) => name !== "piscina" && name !== rpc.name),
    targets: atLeast(1)
  }),
  row("overhead", {
    id: "empty",
    title: "Empty tasks",
    peers: busyPeers,
    others: [entry("executor.map")],
    targets: atLeast(3)
  }),

  row("options", {
    id: "spans",
    title: "Each in its caller's own span",
    ours: ours("spans"),
    others: [plainRate, entry("the span with no pool")],
    targets: [...atLeast(0.4, plainRate.label), { against: "the span with no pool" }]
  }),
  option("Workers.platform", "On `Workers.platform`", 0.9, plainRate),
  option("key", "With `key`", 0.5, plainRate),
  option("timeout", "With `timeout`", 0.6, plainRate),
  option("maxWait", "With `maxWait`", 0.6, plainRate),
  option("shed", "With `shed`", 0.6, plainRate),
  option("hooks", "With `beforeExecute` and `afterExecute`", 1, entry("piscina")),
  option("priority", "On a priority queue", 1, entry("piscina")),

  row("fibers", {
    id: "fibers",
    title: "Empty tasks on 8 fibers",
    load: { on: "fibers", workers: 8 },
    warmUpMillis: 1000,
    others: (
      ["p-limit", "p-queue", "Semaphore.withPermit", "Semaphore, never contended", "fastq", "bare fibers"] as const
    ).map((name) => entry(name)),
    targets: [
      ...atLeast(1, "p-limit"),
      ...atLeast(1.5, "p-queue"),
      ...atLeast(1.5, "Semaphore.withPermit"),
      { against: "Semaphore, never contended" },
      { against: "fastq" },
      { against: "bare fibers" }
    ]
  }),

  plainWorkers("plainStart", "Start of eight plain-module workers, to a result from each", "start", "ms", 3),
  plainWorkers("plainMemory", "Memory of each of eight plain-module workers", "memory", "MB", 1),
  resource({
    id: "start",
    title: "Start of an Effect worker, to its first result",
    kind: "start",
    unit: "ms",
    load: { workers: 1, inFlight: 1 },
    samples: 3,
    others: [entry("Effect platform worker"), entry("piscina")],
    targets: [{ against: "Effect platform worker", most: 1.25 }, { against: "piscina" }]
  }),
  resource({
    id: "queuedCost",
    title: "Cost of a task with 1,000,000 queued",
    kind: "queuedCost",
    unit: "µs",
    load: { inFlight: 1_000_000 },
    others: [{ label: "100,000 queued", name: "ours", load: { inFlight: 100_000 } }],
    targets: [{ against: "100,000 queued", most: 1.5 }]
  }),
  resource({
    id: "queuedBytes",
    title: "A queued task and its handle, beyond the payload",
    kind: "queuedBytes",
    unit: "bytes",
    load: { inFlight: 1_000_000 },
    targets: [{ most: 500 }]
  }),
  resource({ id: "idle", title: "An idle pool", kind: "idle", unit: "% of a core", targets: [{ most: 0.5 }] })
]
