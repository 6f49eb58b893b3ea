/**
 * One contender inside an Effect application that calls a plain module from async code, in a process of its own:
 * `service.js REQUEST`. Every contender's program loads Effect, and its workers load the same file.
 */
import { deepStrictEqual, ok } from "node:assert"
import { execFile } from "node:child_process"
import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { setTimeout } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { median } from "./report.ts"
import { answer, cpuMicros, type Sample, type Sampler } from "./subject.ts"

type Work = "echo" | "price"
type Call = (input: unknown) => Promise<unknown>

const workerFile = (name: string): URL => new URL(`workers/${name}.js`, import.meta.url)

const contenders = {
  async ours(work) {
    const [{ ManagedRuntime }, { Executor, TaskSet, Workers }] = await Promise.all([
      import("effect"),
      import("effect-executor")
    ])
    const module = TaskSet.fromModule<typeof import("./workers/service.ts")>(workerFile("service"))
    const runtime = ManagedRuntime.make(Executor.layer({ coreSize: 2, workers: Workers.threads(module) }))
    const pool = await runtime.runPromise(Executor.Executor)
    return (input) => runtime.runPromise(pool.run(module.tasks[work](input as never)))
  },
  async piscina(name) {
    const { Piscina } = await import("piscina")
    const pool = new Piscina({
      filename: workerFile("service").href,
      minThreads: 2,
      maxThreads: 2,
      recordTiming: false
    })
    return (input) => pool.run(input, { name })
  },
  async poolifier(work) {
    const { FixedThreadPool } = await import("poolifier")
    const pool = new FixedThreadPool(2, fileURLToPath(workerFile("servicePoolifier")), { enableEvents: false })
    return (input) => pool.execute({ work, input })
  }
} satisfies Record<string, (work: Work) => Promise<Call>>

const catalogue = (length: number): Array<object> =>
  Array.from({ length }, (_, id) => ({
    id,
    sku: `SKU-${id * 7919}`,
    title: `Item number ${id} in the catalogue`,
    price: id * 1.25 + 0.1,
    inStock: id % 3 > 0,
    tags: ["new", `group-${id % 17}`]
  }))

const order = {
  id: "order-1",
  placedAt: new Date(0),
  status: "paid",
  customer: { name: "A Customer", email: "customer@example.com" },
  lines: catalogue(6)
}

/** Tasks a second, from callers that each ask again as soon as they have their answer. */
const flatOut = async (call: Call, input: unknown, callers: number, millis: number): Promise<Sample> => {
  const [start, cpuBefore] = [performance.now(), cpuMicros()]
  let count = 0
  const caller = async (): Promise<void> => {
    for (; performance.now() < start + millis; count++) await call(input)
  }
  await Promise.all(Array.from({ length: callers }, caller))
  return { rate: (count * 1000) / (performance.now() - start), cpu: (cpuMicros() - cpuBefore) / count }
}

type Open = (work: Work) => Promise<Call>

const echoing =
  (makeInput: () => unknown, callers: number) =>
  async (open: Open): Promise<Sampler> => {
    const [call, input] = [await open("echo"), makeInput()]
    deepStrictEqual(await call(input), input)
    await flatOut(call, input, callers, 2000)
    return () => flatOut(call, input, callers, 400)
  }

const pricing = async (open: Open): Promise<() => Promise<unknown>> => {
  const [call, { price }] = [await open("price"), await import("./workers/service.ts")]
  deepStrictEqual(await call(order), price(order))
  return () => call(order)
}

const kinds = {
  plainRecord: echoing(() => order, 256),
  plainRows: echoing(() => catalogue(1000), 16),

  /** A service that is far from full: an order every 2 ms. */
  async paced(open) {
    const price = await pricing(open)
    await flatOut(price, undefined, 4, 2200)
    return async () => {
      const [cpuBefore, latencies, results] = [cpuMicros(), [] as Array<number>, [] as Array<Promise<unknown>>]
      for (let i = 0; i < 300; i++) {
        const start = performance.now()
        results.push(price().then(() => latencies.push(performance.now() - start)))
        await setTimeout(2)
      }
      await Promise.all(results)
      return {
        cpu: (cpuMicros() - cpuBefore) / latencies.length,
        latency: median(latencies) * 1000,
        megabytes: process.memoryUsage.rss() / 2 ** 20
      }
    }
  },

  /** `wrk` keeps 32 requests open, and shares the cores with the service. */
  async http(open) {
    const price = await pricing(open)
    const server = createServer(async (_, response) => response.end(JSON.stringify(await price())))
    await once(server.listen(0, "127.0.0.1"), "listening")
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`
    const load = async (seconds: number): Promise<Sample> => {
      const { stdout } = await promisify(execFile)("wrk", ["-t1", "-c32", `-d${seconds}s`, url])
      ok(!/Non-2xx|Socket errors/.test(stdout), stdout)
      return { rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)![1]) }
    }
    await load(3)
    return () => load(1)
  },

  /** The longest that the event loop stands still while one large value goes there and back. */
  async stall(open) {
    const [call, input] = [await open("echo"), catalogue(200_000)]
    const sample = async (): Promise<Sample> => {
      let [last, millis] = [performance.now(), 0]
      const timer = setInterval(() => {
        millis = Math.max(millis, performance.now() - last)
        last = performance.now()
      }, 1)
      const result = (await call(input)) as Array<object>
      await setTimeout(5)
      clearInterval(timer)
      deepStrictEqual([result.length, result.at(-1)], [input.length, input.at(-1)])
      return { millis }
    }
    await sample()
    return sample
  },

  /** From the start of the process to its first result. */
  async cold(open) {
    deepStrictEqual(await (await open("echo"))(1), 1)
    const sample = { millis: performance.now(), megabytes: process.memoryUsage.rss() / 2 ** 20 }
    return async () => sample
  }
} satisfies Record<string, (open: Open) => Promise<Sampler>>

export interface ServiceRequest {
  readonly kind: keyof typeof kinds
  readonly name: keyof typeof contenders
}

const { kind, name }: ServiceRequest = JSON.parse(process.argv[2])
await import("effect")
answer(await kinds[kind](contenders[name]))
