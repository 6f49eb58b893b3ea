/**
 * The work that every contender does.
 */
import type { Program } from "acorn"
import { createRequire } from "node:module"
import { setTimeout } from "node:timers/promises"
import { threadId } from "node:worker_threads"

export interface Job {
  readonly n: number
  readonly rounds: number
}

/**
 * Counting steps, not time, makes a stolen core cost something. The proxy keeps the compiler from inlining
 * the loop, so that every contender runs the same machine code.
 */
const churn = new Proxy((seed: number, rounds: number): number => {
  let state = seed | 1
  for (let i = 0; i < rounds; i++) {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
  }
  return state
}, {})

/** Gives `n + 1` after `rounds` steps of arithmetic, whose own result is never zero. */
export const compute = ({ n, rounds }: Job): number => (rounds > 0 && churn(n, rounds) === 0 ? -1 : n + 1)

export const touch = <Bytes extends Uint8Array>(bytes: Bytes): Bytes => {
  bytes[0]++
  return bytes
}

export const waitMillis = 5

const waitThenCompute = async (job: Job): Promise<number> => {
  await setTimeout(waitMillis)
  return compute(job)
}

export interface Order {
  id: number
  placedAt: string
  isPaid: boolean
  customer: {
    id: number
    name: string
    email: string
    address: { street: string; city: string; postcode: string; country: string }
  }
  items: Array<{ sku: string; title: string; quantity: number; price: number }>
  tags: Array<string>
  note: string
}

export interface TableRow {
  id: number
  name: string
  email: string
  age: number
  score: number
  isActive: boolean
}

// Loaded on first use, so that they weigh on no other row's start or heap.
const require = createRequire(import.meta.url)
let marked: typeof import("marked") | undefined
let acorn: typeof import("acorn") | undefined

export const render = (markdown: string): string => (marked ??= require("marked"))!.parse(markdown, { async: false })

export const parse = (source: string): Program =>
  (acorn ??= require("acorn"))!.parse(source, { ecmaVersion: "latest", sourceType: "module" })

/** Holds its thread until `missing` has counted down to zero, so that no thread can answer for another. */
const meet = (missing: Int32Array): number => {
  Atomics.sub(missing, 0, 1)
  Atomics.notify(missing, 0)
  for (let count; (count = Atomics.load(missing, 0)) > 0;) Atomics.wait(missing, 0, count)
  return threadId
}

const echo = <A>(value: A): A => value

export const work = {
  compute,
  waitThenCompute,
  record: echo,
  rows: echo,
  numbers: echo,
  text: echo,
  render,
  parse,
  copy256k: touch,
  copy1m: touch,
  move: touch,
  meet
}

export type WorkName = keyof typeof work
