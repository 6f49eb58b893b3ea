// Checked by the compiler, from types.test.ts. None of it runs.
import { type Cause, Context, Effect, Layer, Schema, Stream } from "effect"
import { type ExecutionError, Executor, type RejectedError, Task, TaskSet, Workers } from "effect-executor"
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

// A set's around
const layer = Layer.succeed(Db, "")
TaskSet.make(import.meta.url, [ping], { around: (task, { name }) => Effect.annotateLogs(task, { name }) })
TaskSet.make(import.meta.url, [ping], { layer, around: (task) => Effect.andThen(Db, task) })
// @ts-expect-error it needs a service, and there is no layer
TaskSet.make(import.meta.url, [ping], { around: (task) => Effect.andThen(Db, task) })
// @ts-expect-error it needs a service that the layer lacks
TaskSet.make(import.meta.url, [ping], { layer: Layer.empty, around: (task) => Effect.andThen(Db, task) })
// @ts-expect-error it may not add an error of its own
TaskSet.make(import.meta.url, [ping], { around: (task) => Effect.timeout(task, 1) })

// A plain module
const work = TaskSet.fromModule<typeof import("../worker/fixtures/plain/work.ts")>(import.meta.url)
class Pool extends Executor.Service<Pool>()("Pool", { workers: Workers.threads(work, { concurrency: 8 }) }) {}
declare const pool: Pool["Service"]
type Thrown = Cause.UnknownError | RejectedError | ExecutionError
expectTypeOf(pool.run(work.tasks.add(1, 2))).toEqualTypeOf<Effect.Effect<number, Thrown>>()
expectTypeOf(pool.run(work.tasks.overlap())).toEqualTypeOf<Effect.Effect<number, Thrown>>()
expectTypeOf(pool.run(work.tasks.default(""))).toEqualTypeOf<Effect.Effect<string, Thrown>>()
expectTypeOf(pool.stream(work.tasks.upTo(1))).toEqualTypeOf<Stream.Stream<number, Thrown>>()
Workers.processes(work, { data: { any: "thing" } })
// @ts-expect-error a wrong argument
work.tasks.add(1, "2")
// @ts-expect-error an export that is not a function
void work.tasks.notAFunction
// @ts-expect-error a generator has no one result
pool.run(work.tasks.pages(""))

const promised = TaskSet.fromModule<{ default: Promise<(n: number) => Promise<string>> }>(import.meta.url)
expectTypeOf(promised.tasks.default(1)).toEqualTypeOf<Task.Call<string, Cause.UnknownError, "default", never>>()
const commonJs = TaskSet.fromModule<((n: number) => string) & { parse: typeof JSON.parse }>(import.meta.url)
expectTypeOf(commonJs.tasks.default(1)).toEqualTypeOf<Task.Call<string, Cause.UnknownError, "default", never>>()
expectTypeOf(commonJs.tasks.parse("")).toExtend<Task.Call>()
expectTypeOf(TaskSet.fromModule(import.meta.url).tasks.anything(1)).toExtend<Task.Call>()

// However a generator's result is declared, it is a stream
const declared = TaskSet.fromModule<{
  iterable(): IterableIterator<number>
  iterator(): Iterator<number>
  keys(): MapIterator<number>
  asynchronous(): AsyncIterableIterator<number>
  asyncIterator(): AsyncIterator<number>
  array(): Array<number>
  set(): Set<number>
}>(import.meta.url).tasks
type Elements<Name extends string> = Task.StreamCall<number, Cause.UnknownError, Name, never>
expectTypeOf(declared.iterable()).toEqualTypeOf<Elements<"iterable">>()
expectTypeOf(declared.iterator()).toEqualTypeOf<Elements<"iterator">>()
expectTypeOf(declared.keys()).toEqualTypeOf<Elements<"keys">>()
expectTypeOf(declared.asynchronous()).toEqualTypeOf<Elements<"asynchronous">>()
expectTypeOf(declared.asyncIterator()).toEqualTypeOf<Elements<"asyncIterator">>()
expectTypeOf(declared.array()).toExtend<Task.Call<Array<number>>>()
expectTypeOf(declared.set()).toExtend<Task.Call<Set<number>>>()
