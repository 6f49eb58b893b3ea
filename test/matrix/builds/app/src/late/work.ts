import { workerData } from "effect-executor/worker"

const data = await Promise.resolve(workerData())

// As a piscina worker file may.
export default Promise.resolve(() => data)
