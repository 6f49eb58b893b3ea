import { Context, Effect, Layer, Schema, Stream } from "effect"
import { Task, TaskSet } from "effect-executor"

export class Refused extends Schema.TaggedError()("Refused", { code: Schema.Int }) {}
class Greeting extends Context.Service()("Greeting") {}

const anything = (name, run) => Task.make(name, { payload: Schema.Unknown, success: Schema.Unknown, run })
const identity = Math.random()

export const echo = anything("echo", Effect.succeed)
export const whoAmI = anything("whoAmI", () => Effect.succeed(identity))
export const greet = anything("greet", (name) => Greeting.use((greeting) => Effect.succeed(`${greeting} ${name}`)))
export const wait = anything("wait", (millis) => Effect.as(Effect.sleep(millis), millis))
export const refuse = Task.make("refuse", { error: Refused, run: () => Effect.fail(new Refused({ code: 7 })) })
export const die = anything("die", () => Effect.die(new RangeError("a bug")))
export const log = anything("log", (text) => Effect.as(Effect.log(text), null))
export const count = Task.stream("count", { payload: Schema.Int, success: Schema.Int, run: (n) => Stream.range(1, n) })

let hasHung = false
export const hang = anything("hang", () => {
  hasHung = true
  return Effect.never.pipe(Effect.onInterrupt(() => Effect.log("interrupted")))
})

export const spin = anything("spin", () =>
  Effect.sync(() => {
    for (;;);
  })
)

const throwOnceHung = () => {
  if (hasHung) throw new RangeError("uncaught")
  setTimeout(throwOnceHung, 10)
}
/** Leaves a timer behind, which throws once `hang` has started on this worker. */
export const throwLater = anything("throwLater", () => Effect.as(Effect.sync(throwOnceHung), null))

const endWorker = () => (globalThis.process ? process.exit(3) : close())
export const crash = anything("crash", () => Effect.callback(() => void Promise.reject(new RangeError("unhandled"))))
export const quit = anything("quit", () => Effect.callback(endWorker))

/** It ends as soon as it has answered, and so never starts the task that is sent next. */
export const quitNext = anything("quitNext", () =>
  Effect.sync(() => {
    setTimeout(() => {
      for (const end = Date.now() + 300; Date.now() < end;);
      endWorker()
    })
    return null
  })
)

const waiting = []
/** Answers only once `parties` of these are running on the same worker. */
export const meet = anything("meet", (parties) =>
  Effect.callback((resume) => {
    if (waiting.push(resume) === parties) for (const each of waiting.splice(0)) each(Effect.succeed(identity))
  })
)

export const surroundings = anything("surroundings", () =>
  Effect.sync(() => {
    console.log("logged")
    process.stdout.write("written\n")
    console.error("complained")
    return [process.argv.slice(2), process.env.FLAVOUR, typeof globalThis.require, typeof globalThis.fs]
  })
)

export const postForeign = anything("postForeign", () =>
  Effect.sync(() => {
    const port = globalThis.process?.getBuiltinModule("node:worker_threads").parentPort
    for (const message of [null, 0, "ready", [0], [1, "x"], { type: "hello" }]) {
      if (!port && globalThis.process?.send) process.send(message)
      else (port ?? globalThis).postMessage(message)
    }
    return null
  })
)

export const hog = anything("hog", () =>
  Effect.sync(() => {
    globalThis.hoard = new Uint8Array(200 * 2 ** 20).fill(1)
    // Bun counts its heap only when it collects garbage.
    globalThis.Bun?.gc(true)
  })
)

const tasks = [echo, whoAmI, greet, wait, refuse, die, log, count, hang, spin, throwLater, crash, quit, quitNext, meet]

export default TaskSet.make(import.meta.url, [...tasks, surroundings, postForeign, hog], {
  data: Schema.UndefinedOr(Schema.String),
  layer: (greeting) =>
    Layer.effect(
      Greeting,
      Effect.acquireRelease(Effect.succeed(greeting), () =>
        greeting ? Effect.delay(Effect.log("released"), 10) : Effect.void
      )
    )
})
