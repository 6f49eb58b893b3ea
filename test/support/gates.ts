/**
 * Latches that work across threads and processes. A gated task reports in and waits to be let through,
 * so the gates are also a ledger of starts that is kept outside the pool.
 */
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import { randomUUID } from "node:crypto"
import { connect, createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"

const local = new Map<string, Gates>()

export class Gates {
  readonly address = join(tmpdir(), `gates-${randomUUID()}.sock`)
  /** Ids in the order their bodies were entered. */
  readonly starts: Array<string> = []
  /** Ids whose bodies were interrupted and ran their finalizer. */
  readonly interrupts: Array<string> = []
  private readonly latches = new Map<string, Latch.Latch>()
  private isAllOpen = false

  private latch(name: string) {
    if (!this.latches.has(name)) this.latches.set(name, Latch.makeUnsafe(this.isAllOpen && name.startsWith("open ")))
    return this.latches.get(name)!
  }

  started = (...ids: Array<string | number>) =>
    Effect.forEach(ids, (id) => this.latch(`started ${id}`).await, { discard: true })

  open = (...ids: Array<string | number>) =>
    Effect.forEach(ids, (id) => this.latch(`open ${id}`).open, { discard: true })

  openAll = Effect.sync(() => {
    this.isAllOpen = true
    for (const [name, latch] of this.latches) if (name.startsWith("open ")) latch.openUnsafe()
  })

  close = (...ids: Array<string>) => Effect.forEach(ids, (id) => this.latch(`open ${id}`).close, { discard: true })

  enter = (id: string) =>
    Effect.suspend(() => {
      this.starts.push(id)
      this.latch(`started ${id}`).openUnsafe()
      return this.latch(`open ${id}`).await
    })
}

export const makeGates = Effect.gen(function* () {
  const gates = new Gates()
  const server = createServer((socket) => {
    socket.on("error", () => {})
    socket.once("data", (data) => {
      const [id, isInterrupt] = JSON.parse(String(data))
      if (isInterrupt) gates.interrupts.push(id)
      const fiber = Effect.runFork(isInterrupt ? Effect.void : gates.enter(id))
      fiber.addObserver(() => socket.end())
      socket.on("close", () => fiber.interruptUnsafe())
    })
  })
  yield* Effect.acquireRelease(
    Effect.callback<void>((resume) => void server.listen(gates.address, () => resume(Effect.void))),
    () => Effect.sync(() => (local.delete(gates.address), server.close()))
  )
  local.set(gates.address, gates)
  return gates
})

const ask = (address: string, id: string, isInterrupt: boolean) =>
  Effect.callback<void>((resume) => {
    const socket = connect(address).resume()
    socket.write(JSON.stringify([id, isInterrupt]))
    socket.on("close", () => resume(Effect.void))
    return Effect.sync(() => socket.destroy())
  })

/** The task's side of a gate. */
export const pass = (address: string, id: string) => {
  const gates = local.get(address)
  return gates === undefined
    ? Effect.onInterrupt(ask(address, id, false), () => ask(address, id, true))
    : Effect.onInterrupt(gates.enter(id), () => Effect.sync(() => gates.interrupts.push(id)))
}
