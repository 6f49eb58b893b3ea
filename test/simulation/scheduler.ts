/**
 * Several event loops on one thread, and the clock that they share. Each `Actor` has Node's phases: timers, I/O,
 * immediates. The seed decides who takes the next step, who is stopped for a while, and who dies.
 *
 * Others also move in the middle of a step, at each `crossing`: they run on top of the interrupted actor's stack,
 * so that one cannot go on until they return. Microtasks are the runtime's and have one queue, so an actor that
 * has queued any takes no further step until the stack is empty and they have run.
 *
 * A stack cannot be cut off either. An actor that is killed in a step runs to the end of it, unseen and unheard.
 */
import { AsyncLocalStorage } from "node:async_hooks"
import type { Random } from "./random.ts"

const realImmediate = setImmediate
const running = new AsyncLocalStorage<Actor>()

/** The actor whose code is running, in its microtasks too. */
export const currentActor = () => running.getStore()

/** Sums of these are exact, however late the clock starts. */
const round = (millis: number) => Math.ceil(millis * 256) / 256

export class Event {
  at: number
  what: string
  run: (() => void) | undefined
  isWeak = false

  constructor(at: number, what: string, run: () => void) {
    this.at = at
    this.what = what
    this.run = run
  }

  unref() {
    this.isWeak = true
  }
}

const [Timers, Input, Immediates] = [0, 1, 2]

export class Actor {
  readonly name: string
  readonly scheduler: Scheduler
  /** Its `performance.now()` counts from here. */
  readonly origin: number
  /** What would be its own globals and module variables. */
  readonly locals: Record<string, unknown> = {}
  isOnStack = false
  hasMicrotasks = false
  isDead = false
  stoppedUntil = 0
  /** Set for a worker, which the scheduler may then stop or kill. */
  kill: (() => void) | undefined
  /** While this holds, a step of the actor could wait for one that is below it on the stack. */
  mustNotInterrupt = () => false
  private readonly queues: Array<Array<Event>> = [[], [], []]
  private phase = Immediates
  private due: Array<Event> = []

  constructor(name: string, scheduler: Scheduler, origin: number) {
    this.name = name
    this.scheduler = scheduler
    this.origin = origin
  }

  timer(millis: number, run: () => void) {
    return this.add(Timers, new Event(this.scheduler.now + round(millis), "timer", run))
  }

  input(at: number, what: string, run: () => void) {
    return this.add(Input, new Event(round(at), what, run))
  }

  immediate(run: () => void) {
    return this.add(Immediates, new Event(0, "turn", run))
  }

  /** Whether a timer that is days away would keep its program alive. */
  get isHeld() {
    return this.queues[Timers].some(({ at, isWeak, run }) => run && !isWeak && at > this.scheduler.now + 2 ** 30)
  }

  get expectsInput() {
    return this.queues[Input].length > 0
  }

  /** When it can next take a step. */
  get readyAt() {
    if (this.isDead) return Infinity
    let at = this.due.length > 0 ? 0 : Infinity
    for (const queue of this.queues) {
      while (queue.length > 0 && queue[0].run === undefined) queue.shift()
      if (queue.length > 0) at = Math.min(at, queue[0].at)
    }
    return Math.max(at, this.stoppedUntil)
  }

  /** Each phase serves what was due when it began. */
  takeEvent() {
    while (this.due.length === 0) {
      const queue = this.queues[(this.phase = (this.phase + 1) % 3)]
      const later = queue.findIndex(({ at }) => at > this.scheduler.now)
      this.due = queue.splice(0, later < 0 ? queue.length : later)
    }
    return this.due.shift()!
  }

  private add(phase: number, event: Event) {
    const queue = this.queues[phase]
    let index = queue.length
    while (index > 0 && queue[index - 1].at > event.at) index--
    queue.splice(index, 0, event)
    return event
  }
}

/** How likely each thing is: the first two at a crossing, and the others before a step. */
export interface Weather {
  interleave: number
  kill: number
  stopWorker: number
  stopParent: number
  /** The whole program is stopped for minutes, as by Ctrl-Z. */
  suspend: number
  /** How long a reading of the clock takes. */
  tick: number
}

const mostSteps = 200_000

export class Scheduler {
  readonly random: Random
  readonly weather: Weather
  readonly start: number
  now: number
  readonly parent: Actor
  /** Stands for the operating system, which is never stopped. */
  readonly system: Actor
  /** The first thing that went wrong. The trace ends there. */
  error: string | undefined
  private actors: Array<Actor> = []
  private readonly notes: Array<[at: number, who: string | undefined, what: string, detail: unknown]> = []
  private steps = 0
  private suspensions = 0

  constructor(random: Random, weather: Weather, start: number) {
    this.random = random
    this.weather = weather
    this.now = this.start = start
    this.parent = this.spawn("parent", 0)
    this.system = this.spawn("system", 0)
  }

  spawn(name: string, origin = this.now) {
    this.actors = [...this.actors.filter(({ isDead }) => !isDead), new Actor(name, this, origin)]
    return this.actors.at(-1)!
  }

  get workers() {
    return this.actors.filter(({ isDead, kill }) => kill !== undefined && !isDead)
  }

  note(what: string, detail?: unknown) {
    if (this.error === undefined) this.notes.push([this.now, currentActor()?.name, what, detail])
  }

  fail(error: string) {
    this.error ??= error
  }

  trace(length: number) {
    return this.notes.slice(-length).map(([at, who = "", what, detail = ""]) => {
      const text = typeof detail === "object" ? JSON.stringify(detail) : detail
      return `${(at - this.start).toFixed(3).padStart(12)} ms  ${who.padEnd(8)} ${what} ${text}`
    })
  }

  readClock() {
    return (this.now += this.weather.tick) - (currentActor()?.origin ?? 0)
  }

  /** Comes before each operation that another actor could see. False if the actor is dead, and must not make it. */
  crossing() {
    const actor = currentActor()!
    const { random, weather } = this
    if (!actor.isDead && actor.kill !== undefined && random.chance(weather.kill)) actor.kill()
    if (!actor.isDead && random.chance(weather.interleave)) {
      // It is put off its core for a while, or the others are only a few steps quicker.
      if (random.chance(0.5)) this.block(random.scale(0.02, 1))
      else for (let steps = random.between(1, 4); steps > 0 && this.step(); steps--);
    }
    return !actor.isDead
  }

  /** Keeps the current actor busy, while the others go on. */
  block(millis: number) {
    const actor = currentActor()!
    const end = this.now + round(millis)
    while (this.now < end && !actor.isDead) {
      if (!this.step()) this.now = Math.min(end, this.nextMoment)
    }
  }

  /**
   * Runs `main` in the parent, and then every step that follows from it, until none is left. It goes on after
   * a failure too, or a module could be left waiting for a turn that no later seed would give it.
   */
  async run(main: () => void, onLull: () => void) {
    this.parent.immediate(main)
    while (this.steps < mostSteps) {
      this.disturb()
      if (!this.step()) {
        if (this.nextMoment === Infinity) return
        if (this.isLull) running.run(this.parent, onLull)
        this.now = this.nextMoment
      }
      if (!this.actors.some(({ hasMicrotasks }) => hasMicrotasks)) continue
      await new Promise((resolve) => realImmediate(resolve))
      for (const actor of this.actors) actor.hasMicrotasks = false
    }
  }

  private disturb() {
    const { random, weather } = this
    const stop = (actor: Actor | undefined) => {
      if (actor === undefined) return
      actor.stoppedUntil = this.now + round(random.scale(0.1, 5000))
      this.note(`stops ${actor.name} until`, actor.stoppedUntil - this.start)
    }
    if (random.chance(weather.stopParent)) stop(this.parent)
    if (random.chance(weather.stopWorker)) stop(random.pick(this.workers))
    if (random.chance(weather.kill)) random.pick(this.workers)?.kill!()
    if (random.chance(weather.suspend) && this.suspensions++ < 2) {
      this.note("suspends the program")
      this.now += 120_000
    }
  }

  /** Nobody is stopped, nothing is on its way, and the next timer is further off than any doze. */
  private get isLull() {
    const isAtRest = (actor: Actor) => actor.isDead || (actor.stoppedUntil <= this.now && !actor.expectsInput)
    return this.nextMoment - this.now > 2 && this.actors.every(isAtRest)
  }

  private canMove(actor: Actor) {
    return !actor.isOnStack && !actor.hasMicrotasks && actor !== currentActor() && !actor.mustNotInterrupt()
  }

  private get nextMoment() {
    return this.actors.reduce((at, actor) => (this.canMove(actor) ? Math.min(at, actor.readyAt) : at), Infinity)
  }

  /** False if nobody can take one. */
  private step() {
    const ready = this.actors.filter((actor) => actor.readyAt <= this.now && this.canMove(actor))
    if (ready.length === 0) return false
    if (++this.steps === mostSteps) this.fail(`it had not ended after ${mostSteps} steps`)
    const actor = this.random.pick(ready)
    const { run, what } = actor.takeEvent()
    if (run === undefined) return true
    this.now += this.weather.tick
    if (this.error === undefined) this.notes.push([this.now, actor.name, what, undefined])
    actor.isOnStack = true
    try {
      running.run(actor, run)
    } catch (error) {
      if (!actor.isDead) this.fail(`${actor.name} threw ${error.stack ?? error}`)
    }
    actor.isOnStack = false
    return true
  }
}
