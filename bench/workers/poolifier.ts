import { isMainThread } from "node:worker_threads"
import { ClusterWorker, ThreadWorker } from "poolifier"
import handle from "./plain.ts"

export default new (isMainThread ? ClusterWorker : ThreadWorker)(handle)
