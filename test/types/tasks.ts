// Checked by the compiler, from types.test.ts. None of it runs.
import { Context, Effect, Schema, Stream } from "effect"
import { Task } from "effect-executor"
import { HttpApiEndpoint } from "effect/http-api"
import { Rpc } from "effect/rpc"
import { expectTypeOf } from "vitest"

class Missing extends Schema.TaggedError<Missing>()("Missing", {}) {}
class User extends Schema.Class<User>("User")({ name: Schema.String }) {}
class Db extends Context.Service<Db, string>()("Db") {}

// A payload given as fields
const find = Task.make("find", {
  payload: { id: Schema.Int, name: Schema.optionalKey(Schema.String) },
  success: User,
  error: Missing,
  run: (payload) => {
    expectTypeOf(payload).toEqualTypeOf<{ readonly id: number; readonly name?: string }>()
    return Db.useSync((name) => new User({ name }))
  }
})
expectTypeOf(find({ id: 1 })).toEqualTypeOf<Task.Call<User, Missing, "find", Db>>()
// @ts-expect-error a field of the wrong type
find({ id: "1" })
// @ts-expect-error a field that is not a Schema
Task.make("a", { payload: { id: 1 }, run: () => Effect.void })
const ids = Task.stream("ids", {
  payload: { to: Schema.Int },
  success: Schema.Int,
  run: ({ to }) => Stream.range(1, to)
})
expectTypeOf(ids({ to: 1 })).toEqualTypeOf<Task.StreamCall<number, never, "ids", never>>()

// Annotations and type arguments need not name the services or the Schemas
export const annotated: Task.Task<{ id: number }, Task.Call<User, Missing>, Db> = find
Task.make<"square", number, number>("square", { payload: Schema.Int, success: Schema.Int, run: Effect.succeed })(1)
export const generic = <P, A>(schemas: Task.Schemas<P, A, never>, f: (payload: P) => A, payload: P): Task.Call<A> =>
  Task.make("generic", { ...schemas, run: (payload: P) => Effect.sync(() => f(payload)) })(payload)
export const echoOf = <A>(schema: Schema.Codec<A, unknown>, value: A): Task.Call<A> =>
  Task.make("echo", { payload: schema, success: schema, run: (value) => Effect.succeed(value) })(value)

// A task shows its Schemas
expectTypeOf(find.successSchema).toEqualTypeOf<typeof User>()
expectTypeOf(find.payloadSchema.fields.id).toEqualTypeOf<typeof Schema.Int>()
const schemas = { payload: find.payloadSchema, success: find.successSchema, error: find.errorSchema }
const Find = Rpc.make("Find", schemas)
expectTypeOf<Rpc.Payload<typeof Find>>().toEqualTypeOf<Parameters<typeof find>[0]>()
HttpApiEndpoint.post("find", "/find", schemas)
const ping = Task.make("ping", { run: () => Effect.void })
Rpc.make("Ping", { payload: ping.payloadSchema, success: ping.successSchema, error: ping.errorSchema })
