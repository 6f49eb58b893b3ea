import * as Threads from "node:worker_threads"
import { workerData } from "../../../src/worker.ts"

const dataAtLoad = workerData()
globalThis.loadsOfWork = (globalThis.loadsOfWork ?? 0) + 1

export const add = (a: number, b: number) => a + b
export const data = () => [dataAtLoad, workerData(), Threads.workerData]
export function* letters() {
  yield* "abc"
}

/** Listens as a module does that also serves a bare `Worker`, and cannot cope with what it hears. */
export const listen = () =>
  void (Threads.parentPort ?? process).on("message", () => {
    throw new Error("not a job")
  })
