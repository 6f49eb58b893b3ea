import * as Rpc from "effect/rpc/Rpc"
import * as RpcGroup from "effect/rpc/RpcGroup"
import * as Schema from "effect/Schema"

export const Compute = RpcGroup.make(
  Rpc.make("compute", { payload: { n: Schema.Number, rounds: Schema.Number }, success: Schema.Number })
)
