/**
 * One process of the cluster benchmark: `clusterSide.js ours|bare node|submitter SETTINGS`. A node says
 * when it is pulling; a submitter prints its tasks a second.
 */
import * as Bull from "bullmq"
import { Executor, Workers } from "effect-executor"
import * as BullMQ from "effect-executor/BullMQ"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { driveEffects, keep } from "./contenders/effects.ts"
import { type Drive, drivePromises, type Load, timed } from "./load.ts"
import tasks, { compute, wait } from "./workers/ours.ts"
import * as Work from "./workers/work.ts"

export interface Settings {
  readonly url: string
  readonly queue: string
  /** Tasks at a time, on a node or from the submitter. */
  readonly width: number
  /** Zero for empty tasks. */
  readonly waitMillis: number
}

const [library, side, json] = process.argv.slice(2)
const { queue, url, waitMillis, width }: Settings = JSON.parse(json)
const isRedis = url.startsWith("redis")
const bull = (isRedis ? Bull : Bull.withBackend(Bull.createPostgresBackend)) as typeof Bull
const connection = (isRedis ? { url } : { connectionString: url, migrate: true }) as Bull.ConnectionOptions

const ourSubmitter = async (): Promise<Drive> => {
  const executor = await keep(
    Executor.make({ coreSize: width, workers: BullMQ.workers(tasks, { queue, connection: url }) })
  )
  return driveEffects({
    compute: (job) =>
      waitMillis > 0 ? Effect.as(executor.run(wait(waitMillis)), job.n + 1) : executor.run(compute(job))
  })
}

/** The usual way to wait for a result. On PostgreSQL a short block keeps a lost notification cheap. */
const bareSubmitter = async (): Promise<Drive> => {
  const [jobs, events] = [
    new bull.Queue(queue, { connection }),
    new bull.QueueEvents(queue, { connection, blockingTimeout: 200, lastEventId: "0" })
  ]
  jobs.setMaxListeners(0)
  await events.waitUntilReady()
  // It can miss the event, and then only asking again helps.
  const result = (job: Bull.Job): Promise<unknown> =>
    job
      .waitUntilFinished(events, 400)
      .catch((error) => (/timed out/.test(error.message) ? result(job) : Promise.reject(error)))
  return drivePromises({
    compute: async (job) =>
      result(await jobs.add("compute", job, { removeOnComplete: { age: 3600 }, removeOnFail: { age: 3600 } }))
  })
}

if (side === "node") {
  const pool = Executor.layer({ coreSize: width, workers: Workers.fibers(tasks) })
  if (library === "ours") await keep(Layer.build(Layer.provide(BullMQ.node(tasks, { queue, connection: url }), pool)))
  else
    await new bull.Worker(queue, async (job) => Work.compute(job.data), {
      connection,
      concurrency: width
    }).waitUntilReady()
  console.log("pulling")
} else {
  const drive = await (library === "ours" ? ourSubmitter() : bareSubmitter())
  const load: Load = { on: "fibers", workers: width, inFlight: width, millis: 3000, rounds: 0 }
  await drive(load)
  let count = 0
  const millis = await timed(async () => (count = await drive(load)))
  console.log((count * 1000) / millis)
  process.exit(0)
}
