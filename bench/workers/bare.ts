import { parentPort } from "node:worker_threads"
import { check, jobFor, type Load } from "../load.ts"
import { compute } from "./work.ts"

// The limit: no queue and no messages. Threads draw task numbers from a shared counter, in blocks.
parentPort!.on("message", ({ counter, load }: { counter: Int32Array; load: Load }) => {
  const end = performance.now() + load.millis
  let done = 0
  while (performance.now() < end) {
    const first = Atomics.add(counter, 0, 100)
    for (let n = first; n < first + 100; n++) check(compute(jobFor(load, n)), n + 1)
    done += 100
  }
  parentPort!.postMessage(done)
})
