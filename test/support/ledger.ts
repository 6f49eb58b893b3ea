/**
 * The task's side of `gates.ts`. A test and its tasks append lines to one file, the ledger. So any thread or process can
 * take part, even while it is blocked, and the order of the lines is the order in which things happened.
 *
 * It imports no Effect, since plain modules use it.
 */
import { appendFileSync, existsSync, readFileSync } from "node:fs"
import { setTimeout as sleep } from "node:timers/promises"

/** `address` is the ledger's path. */
export interface Gate {
  readonly address: string
  readonly id: string
}

export const linesAt = (address: string): Array<string> => readFileSync(address, "utf8").split("\n").slice(0, -1)

/** A task on a fiber may outlive its test, and with it the ledger. */
const isOver = ({ address }: Gate): boolean => !existsSync(address)

export const note = (gate: Gate, what: string): void => {
  if (!isOver(gate)) appendFileSync(gate.address, `${what} ${gate.id}\n`)
}

export const has = ({ address, id }: Gate, what: string): boolean => linesAt(address).includes(`${what} ${id}`)

export const isOpen = (gate: Gate): boolean => {
  if (isOver(gate)) return true
  const lines = linesAt(gate.address)
  const opened = Math.max(lines.lastIndexOf(`opened ${gate.id}`), lines.lastIndexOf("all opened"))
  return opened > lines.lastIndexOf(`closed ${gate.id}`)
}

/**
 * Notes `what` after many turns of this event loop. By then a worker has read all that was sent to it, has sent its
 * answers, and has started whatever it is going to start. A test waits for such a line to show that it did no more.
 */
export const noteAtRest = async (gate: Gate, what: string): Promise<void> => {
  for (let turn = 0; turn < 12; turn++) await new Promise(setImmediate)
  note(gate, what)
}

/** Rejects if the signal is aborted first. */
export const untilOpen = async (gate: Gate, signal?: AbortSignal): Promise<void> => {
  while (!isOpen(gate)) await sleep(2, undefined, { signal })
}

export const leave = (gate: Gate): void => {
  note(gate, "ended")
  void noteAtRest(gate, "rested")
}

const nap = new Int32Array(new SharedArrayBuffer(4))

/** Blocks this thread until the gate is open. */
export const blockAt = (gate: Gate): void => {
  note(gate, "started")
  while (!isOpen(gate)) Atomics.wait(nap, 0, 0, 1)
  leave(gate)
}
