/**
 * What is measured, and the bounds on each figure. The README beside this file says what a target and a floor are.
 */
import type { Load } from "./load.ts"
import type { Name, Request } from "./measure.ts"
import { readmes, scripts } from "./payloads.ts"
import type { ServiceRequest } from "./service.ts"
import type { Measure } from "./subject.ts"
import { compute } from "./workers/work.ts"

export interface Entry {
  readonly label: string
  readonly name: Name
  /** Where it differs from the row's. */
  readonly load?: Partial<Load>
}

export const bestPeer = "the best peer"

export interface Figure {
  readonly title: string
  readonly measure: Measure
  /** An entry's label. The bounds are then on a ratio, where above 1 is ahead, and else upper bounds on our own value. */
  readonly against?: string | undefined
  readonly target?: number | undefined
  readonly floor?: number | undefined
  /** Whether the README shows it. */
  readonly isHeadline?: boolean
}

export interface Row extends Pick<Request, "load" | "warmUpMillis" | "before"> {
  readonly id: string
  /** The table of the manual that shows it. */
  readonly table: "service" | "work" | "overhead" | "options" | "resources"
  readonly script: "measure.js" | "service.js"
  readonly kind: Request["kind"] | ServiceRequest["kind"]
  readonly ours: Entry
  /** The candidates for the best peer. Of more than two, a probe decides which are measured. */
  readonly peers: ReadonlyArray<Entry>
  /** These are always measured. */
  readonly others: ReadonlyArray<Entry>
  readonly figures: ReadonlyArray<Figure>
  /** How many samples of each entry one run takes, in turns. */
  readonly samples: number
  readonly needsFreshProcess?: boolean
  readonly isOnOneCore?: boolean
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
const busyPeers = [...defaults, ...tuned(8, 512), rpc]
const plainRate: Entry = { label: "our plain rate", name: "ours" }

type Bounds = readonly [target: number | undefined, floor: number]

const figure = (title: string, measure: Measure, [target, floor]: Bounds, against = bestPeer): Figure => ({
  title,
  measure,
  against,
  target,
  floor
})

const rate = (title: string, bounds: Bounds, against?: string): Figure => figure(title, "rate", bounds, against)

const atMost = (title: string, measure: Measure, bounds: Bounds): Figure => ({
  ...figure(title, measure, bounds),
  against: undefined
})

const headline = (figure: Figure): Figure => ({ ...figure, isHeadline: true })

type Draft = Partial<Omit<Row, "load">> & { readonly load?: Partial<Load> }

/** The warm-up is long enough for the compiler to finish, which takes longer while work fills the cores. */
const row = (table: Row["table"], id: string, figures: Array<Figure>, { load, ...draft }: Draft): Row => ({
  id,
  table,
  figures,
  script: "measure.js",
  kind: "rate",
  ours: ours("ours"),
  peers: [],
  others: [],
  warmUpMillis: 1500,
  samples: 7,
  load: { on: "threads", workers: 2, inFlight: 1024, millis: 300, rounds: 0, ...load },
  ...draft
})

const service = (kind: ServiceRequest["kind"], figures: Array<Figure>, draft: Draft = {}): Row =>
  row("service", kind, figures, {
    script: "service.js",
    kind,
    peers: [entry("piscina"), entry("poolifier")],
    ...draft
  })

const payload = (id: string, shown: Figure, load: Partial<Load>, warmUpMillis = 1000): Row =>
  row("work", id, [shown], {
    load: { inFlight: 16, block: 10, ...load },
    warmUpMillis,
    peers: [...defaults, ...tuned(Math.max(8, (load.inFlight ?? 0) / 2))]
  })

const computing = (id: string, shown: Figure, load: Partial<Load>, samples = 3): Row =>
  row("overhead", id, [shown], { load, samples, warmUpMillis: 2000, peers: busyPeers })

const oneAtATime = (id: string, shown: Figure, millis: number, before?: Partial<Load>): Row =>
  row("overhead", id, [shown], {
    load: { inFlight: 1, millis },
    before,
    warmUpMillis: 600,
    peers: [...defaults, entry("piscina without atomics"), rpc]
  })

const option = (id: Name, title: string, bounds: Bounds, against: Entry): Row =>
  row("options", id, [rate(title, bounds, against.label)], { ours: ours(id), others: [against] })

const resource = (id: string, kind: Request["kind"], figures: Array<Figure>, draft: Draft = {}): Row =>
  row("resources", id, figures, { kind, samples: 1, needsFreshProcess: true, ...draft })

/** Both pools load the same file. */
const eightPlainWorkers: Draft = {
  load: { work: "meet", workers: 8, inFlight: 8 },
  ours: ours("plain module"),
  others: [entry("piscina")]
}

export const rows: ReadonlyArray<Row> = [
  service("paced", [
    headline(figure("Light load: CPU time a task", "cpu", [1, 0.75])),
    headline(figure("Light load: median latency", "latency", [1, 0.75])),
    figure("Light load: memory, after a burst", "megabytes", [1, 0.9])
  ]),
  service("http", [headline(rate("HTTP requests, on two cores", [1.2, 0.8]))]),
  service("http", [headline(rate("HTTP requests, on one core", [1, 0.75]))], {
    id: "oneCore",
    isOnOneCore: true
  }),
  service("stall", [headline(figure("Longest stall for 200,000 rows", "millis", [1, 0.7]))], { samples: 3 }),
  service(
    "cold",
    [
      headline(figure("Time to a program's first result", "millis", [0.9, 0.8])),
      figure("Resident memory by then", "megabytes", [1, 1])
    ],
    {
      needsFreshProcess: true
    }
  ),
  service("plainRecord", [headline(rate("A 1 kB record, plain module", [1.5, 1.1]))]),
  service("plainRows", [headline(rate("1,000 rows, plain module", [1.3, 1.1]))]),

  payload(
    "record",
    headline(rate("A 1 kB record, with a Schema", [2.5, 2])),
    { work: "record", inFlight: 256, block: 100 },
    1500
  ),
  payload("rows", headline(rate("1,000 rows, with a Schema", [2.5, 3])), { work: "rows" }),
  payload("numbers", rate("20,000 numbers", [1.2, 2.5]), { work: "numbers" }),
  payload("text", headline(rate("100 kB of text", [0.95, 0.95])), { work: "text" }),
  payload("copied256k", headline(rate("256 kB of bytes", [0.8, 0.6])), { work: "copy256k" }),
  payload("copied", rate("1 MB of bytes", [0.75, 0.55]), { work: "copy1m" }),
  payload(
    "marked",
    headline(rate("marked over real READMEs", [0.97, 0.9])),
    { work: "render", block: readmes.length },
    2500
  ),
  payload(
    "acorn",
    headline(rate("acorn, returning its syntax tree", [1, 1])),
    { work: "parse", block: scripts.length },
    2500
  ),
  row("work", "moved", [rate("1 MB transferred, 8 tasks a worker", [0.9, 0.8], entry("piscina", 8).label)], {
    load: { work: "move", inFlight: 16, tasksPerWorker: 8 },
    warmUpMillis: 1000,
    others: [entry("piscina", 8)]
  }),
  row("work", "waiting", [rate("5 ms of waiting, then 0.1 ms of work", [0.9, 0.85])], {
    load: { work: "waitThenCompute", rounds: lasting(0.1), inFlight: 128 },
    ours: ours("ours", { tasksPerWorker: 64 }),
    peers: [entry("poolifier"), ...tuned(64), entry("piscina without atomics", 64)]
  }),
  row("work", "mainJob", [rate("Files that `npm start` compresses", [1.1, 1])], {
    kind: "program",
    samples: 2,
    peers: [entry("no pool, streams"), entry("no pool, whole files")]
  }),

  computing("1ms", rate("1 ms tasks", [0.97, 0.95]), { rounds: lasting(1), millis: 600 }, 2),
  computing(
    "mix",
    rate("99% of 40 µs, 1% of 50 ms", [0.97, 0.95]),
    { rounds: lasting(0.04), longRounds: lasting(50), millis: 2000 },
    1
  ),
  computing("40us", rate("40 µs tasks", [1.15, 1.1]), { rounds: lasting(0.04) }),
  oneAtATime("roundTrip", rate("One task at a time", [1.5, 1.5]), 200),
  oneAtATime("afterLong", rate("The same, right after long ones", [1.5, 1.5]), 100, {
    rounds: lasting(5),
    millis: 250,
    block: 1
  }),
  row("overhead", "empty", [headline(rate("Empty tasks", [3, 2.5]))], { peers: busyPeers }),
  row("overhead", "processes", [rate("Empty tasks on processes", [1, 1])], {
    load: { on: "processes" },
    peers: busyPeers.filter(({ name }) => name !== "piscina" && name !== rpc.name)
  }),
  row("overhead", "fibers", [rate("Empty tasks on 8 fibers", [1.5, 1.5], "Semaphore.withPermit")], {
    load: { on: "fibers", workers: 8 },
    warmUpMillis: 1000,
    others: [entry("Semaphore.withPermit")]
  }),

  option("Workers.platform", "On `Workers.platform`", [0.9, 0.8], plainRate),
  option("key", "With `key`", [0.5, 0.5], plainRate),
  option("timeout", "With `timeout`", [0.6, 0.6], plainRate),
  option("maxWait", "With `maxWait`", [0.6, 0.45], plainRate),
  option("shed", "With `shed`", [0.6, 0.6], plainRate),
  option("hooks", "With both hooks", [1, 0.8], entry("piscina")),
  option("priority", "On a priority queue", [1, 1.3], entry("piscina")),

  resource("plainStart", "start", [figure("Start of eight plain workers", "millis", [1 / 1.2, 0.68], "piscina")], {
    ...eightPlainWorkers,
    samples: 3
  }),
  resource(
    "plainMemory",
    "memory",
    [figure("Memory of each", "megabytes", [1 / 1.2, 0.85], "piscina")],
    eightPlainWorkers
  ),
  resource("start", "start", [figure("Start of an Effect worker", "millis", [0.8, 0.72], "Effect platform worker")], {
    load: { workers: 1, inFlight: 1 },
    samples: 3,
    others: [entry("Effect platform worker")]
  }),
  resource(
    "backlog",
    "backlog",
    [
      figure("A task's cost with 1,000,000 queued", "cpu", [0.67, 0.67], "100,000 queued"),
      atMost("A queued task and its handle", "bytes", [500, 500])
    ],
    { load: { inFlight: 1_000_000 }, others: [{ label: "100,000 queued", name: "ours", load: { inFlight: 100_000 } }] }
  ),
  resource("idle", "idle", [atMost("An idle pool", "percent", [0.5, 0.5])]),
  resource(
    "size",
    "size",
    [figure("A program on fibers, minified", "kilobytes", [undefined, 0.23], "Semaphore.withPermit")],
    {
      others: [entry("Semaphore.withPermit")]
    }
  )
]
