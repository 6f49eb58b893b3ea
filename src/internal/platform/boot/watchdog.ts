/**
 * A thread in a child process, since a busy main thread would never notice that its parent has died. Its
 * `workerData` is how long the process then has.
 */
import type { NetConnectOpts } from "node:net"
import { Descriptor } from "../node/descriptors.ts"
import { runtime } from "../node/runtime.ts"
import { killOwnGroup } from "./killGroup.ts"

const { connect, Socket } = process.getBuiltinModule("node:net")
const fd = Descriptor.Lifeline
const lifeline = runtime === "Bun" ? connect({ fd } as unknown as NetConnectOpts) : new Socket({ fd, writable: false })
lifeline
  .on("error", () => {})
  .on("close", () => setTimeout(killOwnGroup, process.getBuiltinModule("node:worker_threads").workerData))
  .resume()
