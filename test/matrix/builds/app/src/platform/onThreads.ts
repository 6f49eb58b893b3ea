import * as NodeWorker from "@effect/platform-node/NodeWorker"
import { Worker } from "node:worker_threads"
import { greetWith } from "./pools"

export const greetOnThreads = () =>
  greetWith(
    NodeWorker.layer(() => new Worker(new URL("./nodeEntry.ts", import.meta.url))),
    NodeWorker.layer(() => new Worker(new URL("./plainEntry.ts", import.meta.url)))
  )
