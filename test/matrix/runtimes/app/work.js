// A plain module.
import { abortSignal, workerData } from "effect-executor/worker"

export const add = async (a, b) => a + b + workerData()

export const fail = () => {
  throw new RangeError("plain")
}

export function* letters() {
  yield* "abc"
}

let aborts = 0
export const untilAborted = () => new Promise((resolve) => (abortSignal().onabort = () => resolve(aborts++)))
export const abortCount = () => aborts
