/**
 * The contenders that are called with promises. Each loads only its own library, and has its timing and
 * events switched off.
 */
import { setTimeout } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { type Contender, type Drive, drivePromises, type Load, workerFile } from "../load.ts"

const sending = (run: (input: unknown) => PromiseLike<unknown>): Drive => drivePromises({ compute: run, send: run })

/** The options that piscina and tinypool share. */
const sized = ({ tasksPerWorker = 1, workers }: Load): object => ({
  minThreads: workers,
  maxThreads: workers,
  concurrentTasksPerWorker: tasksPerWorker
})

export const piscina = async (atomics: "sync" | "disabled"): Promise<Contender> => {
  const { Piscina } = await import("piscina")
  return async (load) => {
    const isMoved = load.work === "move"
    const filename = workerFile(isMoved ? "piscina" : "plain").href
    const pool = new Piscina({ ...sized(load), filename, atomics, recordTiming: false })
    return sending((input) =>
      pool.run(input, isMoved ? { transferList: [(input as Uint8Array).buffer] as never } : undefined)
    )
  }
}

export const tinypool = async (): Promise<Contender> => {
  const { Tinypool } = await import("tinypool")
  return async (load) => {
    const runtime = load.on === "processes" ? "child_process" : "worker_threads"
    const pool = new Tinypool({ ...sized(load), filename: workerFile("plain").href, runtime })
    return sending((input) => pool.run(input))
  }
}

/** With `tasksPerWorker` its queue is on. Without, it sends every task at once. */
export const poolifier = async (): Promise<Contender> => {
  const { FixedClusterPool, FixedThreadPool } = await import("poolifier")
  return async (load) => {
    const Pool = load.on === "processes" ? FixedClusterPool : FixedThreadPool
    const concurrency = load.tasksPerWorker
    const queue =
      concurrency === undefined ? {} : { enableTasksQueue: true, tasksQueueOptions: { concurrency, size: 4096 } }
    const pool = new Pool(load.workers, fileURLToPath(workerFile("poolifier")), { enableEvents: false, ...queue })
    while (!pool.info.ready) await setTimeout(1)
    return sending((input) => pool.execute(input))
  }
}

export const workerpool = async (): Promise<Contender> => {
  const { default: library } = await import("workerpool")
  return async (load) => {
    const pool = library.pool(fileURLToPath(workerFile("workerpool")), {
      minWorkers: load.workers,
      maxWorkers: load.workers,
      workerType: load.on === "processes" ? "process" : "thread"
    })
    return sending((input) => pool.exec("handle", [input]) as PromiseLike<unknown>)
  }
}
