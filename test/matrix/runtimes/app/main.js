// main.js KIND: plays the scenario that each line of its input names, and ends by itself with that input.
import { fork } from "node:child_process"
import { createInterface } from "node:readline"
import { fileURLToPath } from "node:url"
import * as Threads from "node:worker_threads"
import { play } from "./scenarios.js"

const entry = (name) => new URL(`entries/${name}.js`, import.meta.url)

/** For each kind of `Workers.platform`, a function from an entry's name to the application's layer. */
const platforms = {
  async "platform threads"() {
    const { layer } = await import("@effect/platform-node/NodeWorker")
    return (name = "node") => layer(() => new Threads.Worker(entry(name)))
  },
  async "platform processes"() {
    const { layer } = await import("@effect/platform-node/NodeWorker")
    return (name = "node") => layer(() => fork(fileURLToPath(entry(name)), { silent: true }))
  },
  async "platform Web Workers"() {
    const { layer } = await import("@effect/platform-bun/BunWorker")
    return (name = "bun") => layer(() => new Worker(entry(name)))
  }
}

const kind = process.argv[2]
const layerOf = await platforms[kind]?.()
for await (const name of createInterface({ input: process.stdin }))
  console.log(`${name}: ${JSON.stringify(await play(name, layerOf ? "platform" : kind, layerOf))}`)
