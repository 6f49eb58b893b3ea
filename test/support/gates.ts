/**
 * The tests' one kind of latch, for fibers, threads and processes alike. A gated task reports in and waits to be let
 * through, so the gates are also a record of starts that is kept outside the pool. `ledger.ts` says how.
 */
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import { appendFileSync, writeFileSync } from "node:fs"
import { type Gate, has, isOpen, linesAt, note, untilOpen } from "./ledger.ts"
import { holdUntil, turn, until } from "./waiting.ts"

type Id = string | number

const onThisThread = new Map<string, Gates>()

export class Gates {
  readonly address: string
  /** They wake this thread's fibers without a timer, which keeps a test under `TestClock` exact. */
  private readonly latches = new Map<string, Latch.Latch>()

  constructor(address: string) {
    this.address = address
    writeFileSync(address, "")
  }

  /** What a task is given. */
  at = (id: Id): Gate => ({ address: this.address, id: String(id) })

  /** All that has happened, in order, as `<what> <id>`. */
  get lines(): Array<string> {
    return linesAt(this.address)
  }

  /** Ids in the order their bodies were entered. */
  get starts(): Array<string> {
    return this.idsThat("started")
  }

  /** Ids whose bodies were interrupted and ran their finalizer. */
  get interrupts(): Array<string> {
    return this.idsThat("interrupted")
  }

  idsThat = (what: string): Array<string> =>
    this.lines.filter((line) => line.startsWith(`${what} `)).map((line) => line.slice(what.length + 1))

  has = (what: string, id: Id): boolean => has(this.at(id), what)

  /** The turn that follows lets the pool read what the worker sent before it wrote the line. */
  until = (what: string, ...ids: Array<Id>) =>
    Effect.andThen(
      Effect.forEach(ids, (id) => until(() => this.has(what, id), `${what} ${id}`)),
      turn
    )

  started = (...ids: Array<Id>) => this.until("started", ...ids)

  /** Blocks this thread meanwhile, so that the pool hears nothing and sends nothing. */
  holdUntil = (what: string, id: Id) => Effect.sync(() => holdUntil(() => this.has(what, id), `${what} ${id}`))

  open = (...ids: Array<Id>) => Effect.forEach(ids, (id) => this.turnTo("opened", id), { discard: true })

  close = (...ids: Array<Id>) => Effect.forEach(ids, (id) => this.turnTo("closed", id), { discard: true })

  openAll = Effect.sync(() => {
    appendFileSync(this.address, "all opened\n")
    for (const latch of this.latches.values()) latch.openUnsafe()
  })

  /** Reports in and waits, on the test's own thread. */
  enter = (id: string) =>
    Effect.suspend(() => {
      note(this.at(id), "started")
      if (!this.latches.has(id)) this.latches.set(id, Latch.makeUnsafe(isOpen(this.at(id))))
      return this.latches.get(id)!.await
    })

  private turnTo(state: "opened" | "closed", id: Id) {
    return Effect.suspend(() => {
      note(this.at(id), state)
      const latch = this.latches.get(String(id))
      return (state === "opened" ? latch?.open : latch?.close) ?? Effect.void
    })
  }
}

export const makeGates = (address: string) =>
  Effect.acquireRelease(
    Effect.sync(() => onThisThread.set(address, new Gates(address)).get(address)!),
    () => Effect.sync(() => onThisThread.delete(address))
  )

const enterFromAfar = (gate: Gate) =>
  Effect.promise((signal) => {
    note(gate, "started")
    return untilOpen(gate, signal)
  })

/** Reports in and waits, wherever it runs. */
export const pass = (gate: Gate) =>
  Effect.onInterrupt(onThisThread.get(gate.address)?.enter(gate.id) ?? enterFromAfar(gate), () =>
    Effect.sync(() => note(gate, "interrupted"))
  )
