/**
 * Takes the place of `parent/launchers.ts`: each worker is an actor that runs the product's own `serve`.
 */
import * as Effect from "effect/Effect"
import { post } from "../../src/internal/channel/transport.ts"
import { serve } from "../../src/internal/worker/serve.ts"
import { currentActor } from "./scheduler.ts"
import { join } from "./wires.ts"

const launch = ({ name, onEnd }) => {
  const { locals, scheduler } = currentActor()!
  const { random, system } = scheduler
  const { world } = locals
  const actor = scheduler.spawn(name)
  const wires = join(world.transport, actor, world.delay)

  const end = (ending, lastWords?) => {
    if (actor.isDead) return
    scheduler.note(`ends ${name}`, ending)
    world.onDeath(actor)
    actor.isDead = true
    const tell = () => (lastWords?.(), onEnd(ending))
    if (wires.endMayOvertake) scheduler.parent.input(scheduler.now + world.delay(), "exit", tell)
    else wires.up.after("exit", tell)
  }
  const exit = (code) => end({ code }, wires.lastWords?.())
  actor.kill = () => end({ signal: "SIGKILL" })
  actor.locals.exit = exit

  let close
  const closeRequested = new Promise((resolve) => (close = resolve))
  actor.timer(world.bootTime(), () => {
    const { claims, transport } = wires.worker()
    // A frame of any kind about no task, or on a pipe, bytes that are no frame at all.
    actor.locals.babble = () => {
      const bytes = Array.from({ length: random.between(1, 12) }, () => random.between(0, 255))
      world.hasBabbled = true
      if (world.transport === "pipe" && random.chance(0.5)) return wires.up.post(Buffer.from(bytes))
      bytes.reduce((writer, byte) => writer.byte(byte), transport.writer.begin(random.between(0, 15)).int(0))
      post(transport, true)
    }
    const endpoint = {
      transport,
      claims,
      closeRequested,
      memoryInUse: () => actor.locals.memory ?? 0,
      hasSpareCore: () => world.hasSpareCore,
      nextTurn: setImmediate,
      exit: () => new Promise(() => exit(0))
    }
    void serve(endpoint, world.main)
  })
  return {
    ...wires.parent,
    whyNoLookAhead: world.transport === "port" ? "it has no shared memory" : undefined,
    requestClose: () => wires.down.after("close", close),
    kill() {
      world.onKill(actor)
      system.timer(world.delay(), actor.kill)
    },
    unref() {}
  }
}

export const ownLauncher = () => Effect.succeed({ print() {}, load: Effect.succeed(launch) })

export { platformLauncher, spawnerDecides } from "../../src/internal/parent/launchers.ts"
