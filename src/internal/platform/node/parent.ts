import * as NodeWorker from "@effect/platform-node/NodeWorker"
import * as Effect from "effect/Effect"
import type { Launchers } from "../../parent/child.ts"
import { launchersOn } from "./launchers.ts"

/** For Node, and for Deno, which has no platform package of its own. */
export const launchers = (): Launchers => launchersOn(Effect.succeed(NodeWorker.layer))
