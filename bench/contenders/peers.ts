/**
 * The contenders that are called with promises. Each loads only its own library, and has its timing and
 * events switched off.
 */
import { once } from "node:events"
import { setTimeout } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { Worker } from "node:worker_threads"
import { type Contender, type Drive, drivePromises, type Load, workerFile } from "../load.ts"
import { compute, type Input, type Job } from "../workers/work.ts"

const sending = (run: (input: Input, transferList?: Array<ArrayBuffer>) => PromiseLike<unknown>): Drive =>
  drivePromises({
    compute: (job) => run(job),
    touch: (bytes, isMoved) => run({ bytes, isMoved }, isMoved ? [bytes.buffer] : undefined)
  })

const sized = (
  { buffers, workers }: Load,
  name: string
): { filename: string; minThreads: number; maxThreads: number } => ({
  filename: workerFile(buffers === "transferred" ? name : "plain").href,
  minThreads: workers,
  maxThreads: workers
})

export const piscina = async (concurrentTasksPerWorker: number): Promise<Contender> => {
  const { Piscina } = await import("piscina")
  return async (load) => {
    const pool = new Piscina({ ...sized(load, "piscina"), concurrentTasksPerWorker, recordTiming: false })
    return sending((input, transferList) => pool.run(input, transferList && { transferList: transferList as never }))
  }
}

export const tinypool = async (concurrentTasksPerWorker: number): Promise<Contender> => {
  const { Tinypool } = await import("tinypool")
  return async (load) => {
    const runtime = load.on === "processes" ? "child_process" : "worker_threads"
    const pool = new Tinypool({ ...sized(load, "tinypool"), concurrentTasksPerWorker, runtime })
    return sending((input, transferList) => pool.run(input, transferList && { transferList }))
  }
}

/** With `concurrency` its queue is on. It can transfer to a worker, but not back. */
export const poolifier = async (concurrency?: number): Promise<Contender> => {
  const { FixedClusterPool, FixedThreadPool } = await import("poolifier")
  return async ({ on, workers }) => {
    const Pool = on === "processes" ? FixedClusterPool : FixedThreadPool
    const queue =
      concurrency === undefined ? {} : { enableTasksQueue: true, tasksQueueOptions: { concurrency, size: 4096 } }
    const pool = new Pool<Input>(workers, fileURLToPath(workerFile("poolifier")), { enableEvents: false, ...queue })
    while (!pool.info.ready) await setTimeout(1)
    return sending((input, transferList) => pool.execute(input, undefined, undefined, transferList))
  }
}

export const workerpool = async (): Promise<Contender> => {
  const { default: library } = await import("workerpool")
  return async ({ on, workers }) => {
    const workerType = on === "processes" ? "process" : "thread"
    const pool = library.pool(fileURLToPath(workerFile("workerpool")), {
      minWorkers: workers,
      maxWorkers: workers,
      workerType
    })
    return sending((input, transfer) => pool.exec("handle", [input], transfer && { transfer }) as PromiseLike<unknown>)
  }
}

export const limit: Contender = async ({ workers }) => {
  const threads = Array.from({ length: workers }, () => new Worker(workerFile("bare")))
  return async (load) => {
    const counter = new Int32Array(new SharedArrayBuffer(4))
    const counts = await Promise.all(
      threads.map((thread) => (thread.postMessage({ counter, load }), once(thread, "message")))
    )
    return counts.reduce((sum, [count]) => sum + count, 0)
  }
}

export const pQueue: Contender = async ({ workers }) => {
  const queue = new (await import("p-queue")).default({ concurrency: workers })
  return drivePromises({ compute: (job) => queue.add(() => compute(job)) })
}

export const pLimit: Contender = async ({ workers }) => {
  const limited = (await import("p-limit")).default(workers)
  return drivePromises({ compute: (job) => limited(compute, job) })
}

export const fastq: Contender = async ({ workers }) => {
  const queue = (await import("fastq")).default.promise(async (job: Job) => compute(job), workers)
  return drivePromises({ compute: (job) => queue.push(job) })
}
