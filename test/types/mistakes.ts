// The likeliest mistakes, one to a line, each below the words that the compiler must say of it. See types.test.ts.
import { Context, Effect, Layer, Schema, Stream } from "effect"
import { Executor, RejectionPolicy, Task, TaskSet, Workers } from "effect-executor"

class Busy extends Schema.TaggedError<Busy>()("Busy", {}) {}
class Disk extends Context.Service<Disk, string>()("Disk") {}
const layer = Layer.succeed(Disk, "")
const digest = Task.make("digest", { payload: Schema.String, success: Schema.String, run: () => Disk })
const lines = Task.stream("lines", { success: Schema.Number, run: () => Stream.make(1) })
const ping = Task.make("ping", { run: () => Effect.void })
const tasks = TaskSet.make(import.meta.url, [digest, lines], { layer })
const others = TaskSet.make(import.meta.url, [digest, ping], { layer })
const rooted = TaskSet.make(import.meta.url, [ping], { data: Schema.String })
const maths = TaskSet.fromModule<{ double(n: number): number }>(import.meta.url)
const refuse = RejectionPolicy.fail(() => new Busy())
class Pool extends Executor.Service<Pool>()("Pool", { workers: Workers.threads(tasks) }) {}
class Light extends Executor.Service<Light>()("Light") {}
declare const pool: Pool["Service"]
declare const light: Light["Service"]

// These workers cannot run a plain Effect: define a Task and add it to their TaskSet
pool.run(Effect.succeed(1))
// These workers cannot run a plain Effect: define a Task and add it to their TaskSet
pool.map(Stream.make(1), (n) => Effect.succeed(n))
// These workers cannot run a plain Effect: define a Task and add it to their TaskSet
pool.invokeAll([Effect.void])
// These workers cannot run a plain Stream: define it with Task.stream
pool.stream(Stream.make(1))
// This task is not in the workers' TaskSet: add it there
pool.run(ping())
// A function is not work: call the task with its payload, or wrap the code in an Effect
pool.run(digest)
// A function is not work: call the task with its payload, or wrap the code in an Effect
light.run(() => 1)
// A function is not work: call the task with its payload, or wrap the code in an Effect
light.submit(maths.tasks.double)
// A Promise has started already: submit a task call, or use Effect.promise
light.run(Promise.resolve(1))
// a stream, for executor.stream
pool.run(lines())
// one result, for executor.run
pool.stream(digest(""))
// Did you mean to write 'timeout'?
pool.run(digest(""), { priority: 1, timeuot: 1 })
// the layer option must provide
TaskSet.make(import.meta.url, [digest])
// Property 'data' is missing
Workers.threads(rooted, {})
// needs Executor.Service or Executor.make
Executor.layer({ onRejected: refuse })
// declare it in Executor.Service, or give it to one submission
Pool.layerWith({ onRejected: refuse })
// These workers lack the service's task lines: add it to their TaskSet
Pool.layerWith({ workers: Workers.threads(others) })
// give them a TaskSet with a layer for those
Pool.layerWith({ workers: Workers.fibers() })
// declare it with these workers, and use fibers in layerWith
Light.layerWith({ workers: Workers.threads(tasks) })
// 'coreSzie' does not exist
Pool.layerWith({ coreSzie: 1 })
// Add this error to the task's error Schema, or use Effect.orDie
Task.make("a", { run: () => Effect.fail(new Busy()) })
// give the task a success Schema for its result
Task.make("a", { run: () => Effect.succeed(1) })
// run must return an Effect: use Effect.promise, or TaskSet.fromModule for async functions
Task.make("a", { success: Schema.Number, run: async () => 1 })
