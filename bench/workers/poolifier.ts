import { isMainThread } from "node:worker_threads"
import { ClusterWorker, ThreadWorker } from "poolifier"
import handle from "./plain.ts"
import type { Input } from "./work.ts"

export default new (isMainThread ? ClusterWorker : ThreadWorker)<Input, unknown>((input) => handle(input!))
