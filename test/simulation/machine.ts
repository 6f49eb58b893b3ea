/**
 * What a scripted task does to the machine that it runs on. These are the real ones, and the simulation puts its own
 * in their place.
 */
import { appendFileSync } from "node:fs"
import { threadId } from "node:worker_threads"

const own = {}

export const machine = {
  name: () => `${process.pid}:${threadId}`,
  /** What the tasks of one worker share. */
  locals: () => own,
  /** Adds to a journal that is kept outside the pool, in one order for all workers. */
  record: (journal: string, entry: object) => appendFileSync(journal, `${JSON.stringify(entry)}\n`),
  block: (millis: number) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis),
  crash: () => process.exit(3),
  bloat: () => void (own.ballast ??= new Uint8Array(300 * 2 ** 20).fill(1))
}

export const record = ({ id, journal }, event: string) => machine.record(journal, { event, id, on: machine.name() })

/** The part of a task that does not wait. A task that runs in its caller leaves that program be. */
export const act = ({ act, caller, count, millis }, isCancelled: () => boolean) => {
  if (act === "compute") machine.block(millis)
  if (act === "poll") for (let i = 0; i < 8 && !isCancelled(); i++) machine.block(millis / 8)
  if (machine.name() === caller) return
  if (act === "crash") machine.crash()
  if (act === "babble") machine.locals().babble?.()
  if (act === "bloat" || (act === "wake" && count > 0)) machine.bloat()
}

/** It shows whether the result is this task's, and whether its payload was whole. */
export const resultOf = ({ id, resultSize, text }, bytes: Uint8Array) => ({
  id,
  size: text.length + bytes.length,
  bytes: new Uint8Array(resultSize)
})
