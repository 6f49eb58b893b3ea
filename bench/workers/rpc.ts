import * as NodeWorkerRunner from "@effect/platform-node/NodeWorkerRunner"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as RpcServer from "effect/rpc/RpcServer"
import { Compute } from "./rpcGroup.ts"
import { compute } from "./work.ts"

RpcServer.layer(Compute, { disableTracing: true }).pipe(
  Layer.provide([
    Compute.toLayer({ compute: (job) => Effect.succeed(compute(job)) }),
    RpcServer.layerProtocolWorkerRunner
  ]),
  Layer.provide(NodeWorkerRunner.layer),
  Layer.launch,
  Effect.runFork
)
