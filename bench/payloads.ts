/**
 * What is sent in the rows that have a payload, and how each result is checked. A full comparison can cost more
 * than the task, so a caller's first result gets one, and later ones must show their own number and a moving sample.
 */
import { deepStrictEqual, ok } from "node:assert"
import { readFileSync } from "node:fs"
import { type Order, parse, render, type TableRow, type WorkName } from "./workers/work.ts"

/** One caller's side: it makes the payload of task `n`, and throws unless the result belongs to it. */
export interface Exchange {
  next(n: number): unknown
  check(result: unknown): void
}

const installed = (path: string): string => readFileSync(new URL(`../../node_modules/${path}`, import.meta.url), "utf8")

export const readmes = [
  "acorn",
  "bullmq",
  "effect",
  "fastq",
  "ioredis",
  "marked",
  "piscina",
  "poolifier",
  "tinypool",
  "workerpool"
].map((name) => `${name}/README.md`)

export const scripts = [
  ...["client", "connection", "connection-parameters", "query", "utils"].map((name) => `pg/lib/${name}.js`),
  ...["fastq/queue.js", "p-limit/index.js", "p-queue/dist/index.js", "piscina/dist/index.js", "piscina/dist/worker.js"]
]

const range = <A>(length: number, make: (i: number) => A): Array<A> => Array.from({ length }, (_, i) => make(i))

/** Parsed from JSON, as a request's body is, so that its strings are flat and its objects share shapes. */
const received = <A>(value: A): A => JSON.parse(JSON.stringify(value))

const order = (): Order => ({
  id: 0,
  placedAt: "2025-03-14T09:26:53.589Z",
  isPaid: true,
  customer: {
    id: 48_213,
    name: "Customer 48213",
    email: "customer48213@example.com",
    address: { street: "1200 Harbour Road, Unit 14", city: "Wellington", postcode: "6011", country: "NZ" }
  },
  items: range(8, (i) => ({
    sku: `SKU-${100_200 + 37 * i}`,
    title: `Stainless fitting, size ${i + 4}`,
    quantity: 1 + (i % 3),
    price: 4.95 + 3 * i
  })),
  tags: ["priority", "gift", "repeat"],
  note: "Leave the parcel at the side door if nobody answers."
})

const tableRow = (id: number): TableRow => ({
  id,
  name: `User ${id}`,
  email: `user${id}@example.com`,
  age: 18 + (id % 60),
  score: id * 1.37,
  isActive: id % 3 > 0
})

const echoed =
  <A>(make: () => A, stamp: (value: A, n: number) => void, isSame: (a: A, b: A, n: number) => boolean) =>
  (): Exchange => {
    const sent = received(make())
    let [number, isFirst] = [0, true]
    return {
      next: (n) => (stamp(sent, (number = n)), sent),
      check(result) {
        if (isFirst) deepStrictEqual(result, sent)
        isFirst = false
        ok(isSame(result as A, sent, number), "A result differs from its payload")
      }
    }
  }

/** Sends each input in turn. What comes back must be what `work` gives on this thread. */
const inTurn = <A>(
  inputs: ReadonlyArray<string>,
  work: (input: string) => A,
  summary: (output: A) => unknown = (output) => output
): (() => Exchange) => {
  const expected = inputs.map((input) => summary(work(input)))
  return () => {
    let [turn, isFirst] = [0, true]
    return {
      next: (n) => inputs[(turn = n % inputs.length)],
      check(result) {
        // No pool carries a class, such as that of acorn's nodes.
        if (isFirst) deepStrictEqual(result, structuredClone(work(inputs[turn])))
        isFirst = false
        ok(summary(result as A) === expected[turn], "A result is wrong")
      }
    }
  }
}

/** Each result is the next payload, which a transfer requires. */
const touched = (length: number) => (): Exchange => {
  let bytes = new Uint8Array(length).fill(1)
  let expected = 0
  return {
    next: () => ((expected = (bytes[0] + 1) % 256), bytes),
    check(result) {
      bytes = result instanceof ArrayBuffer ? new Uint8Array(result) : (result as typeof bytes)
      ok(bytes.length === length && bytes[0] === expected && bytes[length - 1] === 1, "A buffer is wrong")
    }
  }
}

const payloads: { readonly [Name in WorkName]?: (callers: number) => () => Exchange } = {
  record: () =>
    echoed(
      order,
      (value, n) => (value.id = n),
      (a, b, n) => a.id === n && a.customer.email === b.customer.email && a.items[n % 8].sku === b.items[n % 8].sku
    ),
  rows: () =>
    echoed(
      () => range(1000, tableRow),
      (value, n) => (value[0].id = n),
      (a, b, n) => a.length === b.length && a[0].id === n && a[n % 1000].email === b[n % 1000].email
    ),
  numbers: () =>
    echoed(
      () => range(20_000, (i) => Math.sin(i + 1) * 1000),
      (value, n) => (value[0] = n),
      (a, b, n) => a.length === b.length && a[0] === n && a[n % 20_000] === b[n % 20_000]
    ),
  text() {
    const prose = Buffer.from(
      readmes
        .map(installed)
        .join("\n")
        .replace(/\P{ASCII}/gu, "")
    )
    return inTurn(
      range(10, (i) => prose.toString("utf8", 1000 * i, 1000 * i + 100_000)),
      (text) => text
    )
  },
  render: () => inTurn(readmes.map(installed), render),
  parse: () => inTurn(scripts.map(installed), parse, ({ body, end }) => `${end} ${body.length} ${body.at(-1)!.start}`),
  copy256k: () => touched(2 ** 18),
  copy1m: () => touched(2 ** 20),
  move: () => touched(2 ** 20),
  meet(callers) {
    const missing = new Int32Array(new SharedArrayBuffer(4)).fill(callers)
    const threads = new Set<unknown>()
    return () => ({
      next: () => missing,
      check: (id) => ok(threads.size < threads.add(id).size, "A thread answered twice")
    })
  }
}

let exchanges: Array<Exchange> | undefined

/** One for each caller, or none for work without a payload. A process has one load, and builds these only once. */
export const exchangesOf = (work: WorkName = "compute", callers: number): ReadonlyArray<Exchange> | undefined =>
  payloads[work] && (exchanges ??= range(callers, payloads[work](callers)))
