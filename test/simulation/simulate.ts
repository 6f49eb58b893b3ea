/**
 * Plays one seed's script on simulated workers. `globals.ts` must have been loaded first.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { identity } from "effect/Function"
import * as Logger from "effect/Logger"
import * as Scheduler from "effect/Scheduler"
import * as Tracer from "effect/Tracer"
import { workerUrlKey } from "../../src/internal/runtime/bundlers.ts"
import { shared } from "../../src/internal/task/current.ts"
import { TaskSetTypeId } from "../../src/internal/task/task.ts"
import { mainOfTaskSet } from "../../src/internal/worker/effects.ts"
import { mainOfModule } from "../../src/internal/worker/plain.ts"
import * as functions from "./functions.ts"
import { checkLull } from "./lulls.ts"
import { machine } from "./machine.ts"
import { Random } from "./random.ts"
import * as Simulation from "./scheduler.ts"
import { play } from "./script.ts"
import taskSet from "./tasks.ts"

const here = () => Simulation.currentActor()!

Object.defineProperty(shared, "task", {
  get: () => here().locals.task,
  set(task) {
    here().locals.task = task
  }
})

Object.assign(machine, {
  name: () => here().name,
  locals: () => here().locals,
  record(_, line) {
    const { scheduler } = here()
    if (!scheduler.crossing()) return
    scheduler.parent.locals.world.lines.push({ ...line, at: scheduler.now })
    if (line.event === "start" || line.event === "end") scheduler.note(line.event, line.id)
  },
  block: (millis) => here().scheduler.block(millis),
  crash: () => here().locals.exit(3),
  bloat: () => void (here().locals.memory = 2 ** 30)
})

/** In calm weather no worker is stopped or killed, and every task heeds a cancellation. Then none may be lost. */
const weatherFor = (random: Random, isCalm: boolean): Simulation.Weather => ({
  interleave: random.pick([0, 0.02, 0.1, 0.4]),
  kill: isCalm ? 0 : random.pick([0, 0.002, 0.01]),
  stopWorker: isCalm ? 0 : random.pick([0, 0.01, 0.05]),
  stopParent: random.pick([0, 0.01, 0.05]),
  suspend: random.pick([0, 0, 0.01]),
  tick: random.pick([2, 4, 8]) / 256
})

class World {
  readonly lines = []
  readonly journal = ""
  readonly length = 30
  readonly longest = 3000
  readonly isCalm: boolean
  readonly isPlain: boolean
  readonly hasSpareCore: boolean
  readonly transport: string
  readonly kind: string
  readonly scheduler: Simulation.Scheduler
  private readonly random: Random
  private readonly longestDelay: number
  private readonly dead = new Set()
  /** How many workers died in the middle of a step, where one may have claimed a task and not begun it. */
  private cutShort = 0
  private idleDeaths = 0
  hasBabbled = false

  constructor(seed: number) {
    const random = (this.random = new Random(2 * seed))
    this.isCalm = random.chance(0.5)
    this.isPlain = random.chance(0.5)
    this.transport = random.pick(["ring", "ring", "ring", "webRing", "port", "pipe", "pipe"])
    this.hasSpareCore = seed % 4 > 0
    this.kind = this.transport === "pipe" ? "processes" : "threads"
    this.longestDelay = random.pick([0, 0.1, this.isCalm ? 2 : 50])
    this.scheduler = new Simulation.Scheduler(random, weatherFor(random, this.isCalm), (seed + 1) * 2 ** 22)
    this.scheduler.parent.locals.world = this
    const { isCalm, isPlain, transport } = this
    this.note("world", { transport, isCalm, isPlain, ...this.scheduler.weather })
  }

  readonly delay = () =>
    this.longestDelay && this.random.chance(0.5) ? this.random.scale(0.004, this.longestDelay) : 0

  readonly bootTime = () => this.random.scale(0.5, !this.isCalm && this.random.chance(0.05) ? 5000 : 20)

  readonly main = async (serving, data) => {
    if (!this.isCalm && this.random.chance(0.03)) throw new Error("Planned start failure")
    const { open } = serving
    serving.open = (...given) => ((here().locals.isReady = true), open(...given))
    if (!this.isPlain) return mainOfTaskSet(taskSet[TaskSetTypeId])(serving, data)
    const load = async () => {
      // Loading takes more than one turn.
      for (let left = this.random.between(0, 2); left > 0; left--) await new Promise((wake) => setTimeout(wake, 1))
      return functions
    }
    return mainOfModule(load)(serving, data)
  }

  now = () => this.scheduler.now
  read = () => this.lines
  note = (what, detail?) => this.scheduler.note(what, detail)
  fail = (what) => this.scheduler.fail(what)

  expectNoDefect(exit) {
    if (Exit.hasDies(exit)) this.fail(`a call died of ${Cause.pretty(exit.cause)}`)
  }

  onKill(worker) {
    if (this.isCalm && !worker.isDead) this.fail(`${worker.name} was killed for no reason`)
  }

  onDeath(worker) {
    this.dead.add(worker.name)
    if (worker.isOnStack || worker.hasMicrotasks) this.cutShort++
    if (!this.lines.some(({ event, on }) => event === "end" && on === worker.name)) this.idleDeaths++
  }

  isRunning(id) {
    const last = this.lines.findLast((line) => line.id === id && (line.event === "start" || line.event === "end"))
    return last?.event === "start" && !this.dead.has(last.on)
  }

  canRecallAll() {
    const isAtRest = ({ hasMicrotasks, isOnStack }) => !hasMicrotasks && !isOnStack
    return this.transport !== "port" && this.isCalm && this.scheduler.workers.every(isAtRest)
  }

  /** Without shared memory nobody can tell. Workers that keep dying before their first task fail the queue. */
  mostLostUnstarted() {
    return this.transport === "port" || this.hasBabbled || this.idleDeaths > 3 ? Infinity : 3 * this.cutShort
  }
}

/** Gives what went wrong, if anything did, and a way to see what led to it. */
export const simulate = async (seed: number) => {
  const world = new World(seed)
  const { scheduler } = world
  const onRejection = (error) => world.fail(`nothing handled the rejection ${error.stack ?? error}`)
  const spans = []
  const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1] })
  const script = play(world, new Random(2 * seed + 1)).pipe(
    seed % 3 === 0 ? (script) => Effect.withTracer(Effect.withSpan(script, "script"), tracer) : identity,
    Effect.provideService(Logger.CurrentLoggers, new Set([Logger.make(({ message }) => world.note("logs", message))])),
    Effect.provideService(Scheduler.MaxOpsBeforeYield, seed % 5 === 0 ? 16 : 2048)
  )
  let exit
  const onLull = () => {
    if (exit === undefined) checkLull(world)
    else if (scheduler.parent.readyAt < Infinity) world.fail("a timer outlived its pool")
  }
  process.on("unhandledRejection", onRejection)
  await scheduler.run(() => Effect.runFork(script).addObserver((given) => (exit = given)), onLull)
  process.off("unhandledRejection", onRejection)
  Reflect.deleteProperty(globalThis, Symbol.for(workerUrlKey))
  if (exit === undefined) world.fail("it hangs: no step is left, and the script is still waiting")
  else if (Exit.isFailure(exit)) world.fail(`the script failed with ${Cause.pretty(exit.cause)}`)
  else if (scheduler.workers.length > 0) world.fail("a worker outlived its pool")
  else if (spans.some(({ status }) => status._tag !== "Ended")) world.fail("a span was left open")
  return { error: scheduler.error, trace: (length: number) => scheduler.trace(length) }
}
