import * as Effect from "effect/Effect"
import type { Launchers } from "../../parent/child.ts"
import { launchersOn } from "./launchers.ts"

/** Bun's own platform package is optional, since Node's works there too. */
export const launchers = (): Launchers =>
  launchersOn(
    Effect.promise(async () => {
      try {
        return (await import("@effect/platform-bun/BunWorker")).layer
      } catch {
        return (await import("@effect/platform-node/NodeWorker")).layer
      }
    })
  )
