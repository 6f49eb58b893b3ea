/**
 * An adaptive pool of threads on CPU-bound tasks: `adaptiveThreads.js ROUNDS`. It prints its mean limit once it has
 * had time to settle.
 */
import { Executor, Workers } from "effect-executor"
import * as Effect from "effect/Effect"
import { driveEffects, keep } from "./contenders/effects.ts"
import type { Load } from "./load.ts"
import tasks, { compute } from "./workers/ours.ts"

const executor = await keep(Executor.make({ growth: "adaptive", workers: Workers.threads(tasks) }))
const drive = driveEffects({ compute: (job) => executor.run(compute(job)) })
const load: Load = { on: "threads", workers: 1, inFlight: 256, millis: 5000, rounds: Number(process.argv[2]) }

await drive(load)
const limits: Array<number> = []
setInterval(() => limits.push(Effect.runSync(executor.stats).limit), 50)
await drive(load)
console.log(limits.reduce((a, b) => a + b) / limits.length)
process.exit(0)
