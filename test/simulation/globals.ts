/**
 * Puts the clock, timers, turns, `Atomics` and the claim file under the scheduler, for code that runs in an actor.
 * Some modules keep these as they load, so this must be imported before the product, in a process of its own.
 */
import fs from "node:fs"
import module from "node:module"
import { promiseHooks } from "node:v8"
import { currentActor, Event } from "./scheduler.ts"

/** Outside an actor the real one is used. */
const replace = (owner, name: string, simulated) => {
  const real = owner[name].bind(owner)
  owner[name] = (...args) => {
    const actor = currentActor()
    return actor === undefined ? real(...args) : simulated(actor, real, ...args)
  }
}

replace(performance, "now", (actor) => actor.scheduler.readClock())
replace(globalThis, "setImmediate", (actor, _, run, ...args) => actor.immediate(() => run(...args)))
replace(globalThis, "setTimeout", (actor, _, run, millis, ...args) =>
  actor.timer(millis >= 1 && millis < 2 ** 31 ? Math.floor(millis) : 1, () => run(...args))
)
for (const name of ["clearTimeout", "clearImmediate"])
  replace(globalThis, name, (_, real, event) => (event instanceof Event ? (event.run = undefined) : real(event)))

const markMicrotasks = () => {
  const actor = currentActor()
  if (actor !== undefined) actor.hasMicrotasks = true
}
promiseHooks.createHook({ init: markMicrotasks, settled: markMicrotasks })
replace(globalThis, "queueMicrotask", (_, real, run) => (markMicrotasks(), real(run)))

replace(Atomics, "load", (actor, real, words, index) => (actor.scheduler.crossing(), real(words, index)))
for (const name of ["store", "exchange", "compareExchange"])
  replace(Atomics, name, (actor, real, ...args) => (actor.scheduler.crossing() ? real(...args) : NaN))
replace(Atomics, "wait", (actor, _, _words, _index, _value, millis) => {
  if (actor.isDead) throw new Error("dead")
  actor.scheduler.block(millis)
})

// A simulated file's descriptor is its bytes.
const bytesOf = (words, length) => new Uint8Array(words.buffer, words.byteOffset, length)
replace(fs, "readSync", (actor, real, file, words, offset, length, position) => {
  if (!(file instanceof Uint8Array)) return real(file, words, offset, length, position)
  if (actor.scheduler.crossing()) bytesOf(words, length).set(file.subarray(position, position + length))
  else words.fill(0)
})
replace(fs, "writeSync", (actor, real, file, words, offset, length, position) => {
  if (!(file instanceof Uint8Array)) return real(file, words, offset, length, position)
  if (actor.scheduler.crossing()) file.set(bytesOf(words, length), position)
})
module.syncBuiltinESMExports()
// A worker that starts does this too, at more cost than all the rest of its life.
replace(module, "syncBuiltinESMExports", () => {})

const launchers = new URL("./launchers.ts", import.meta.url).href
module.registerHooks({
  resolve(specifier, context, next) {
    const isLaunchers = specifier.endsWith("/parent/launchers.ts") && context.parentURL !== launchers
    return next(isLaunchers ? launchers : specifier, context)
  }
})
