/**
 * Measures a row. Each contender has a process of its own, and they take short turns, so that a machine whose
 * speed drifts treats them alike.
 */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { median, scriptPath } from "./report.ts"
import type { Entry, Row } from "./rows.ts"
import type { Measure, Sample } from "./subject.ts"

/** The median sample of each entry, by its label. */
export type Run = Record<string, Sample>

interface Subject {
  sample(): Promise<Sample>
  close(): Promise<unknown>
}

const open = async (row: Row, entry: Entry, flags: ReadonlyArray<string>): Promise<Subject> => {
  const { before, kind, warmUpMillis } = row
  const request = { kind, name: entry.name, load: { ...row.load, ...entry.load }, warmUpMillis, before }
  const node = [process.execPath, "--expose-gc", ...flags, scriptPath(row.script), JSON.stringify(request)]
  const [command, ...args] = row.isOnOneCore ? ["taskset", "--cpu-list", "0", ...node] : node
  const child = spawn(command, args, {
    stdio: ["ignore", "inherit", "inherit", "ipc"],
    timeout: 120_000,
    killSignal: "SIGKILL"
  })
  const exited = once(child, "exit")
  const reply = async (): Promise<Sample> => {
    const message = await Promise.race([once(child, "message"), exited.then(() => undefined)])
    if (!message) throw new Error(`${entry.label} ended with ${child.signalCode ?? `code ${child.exitCode}`}`)
    return message[0]
  }
  await reply()
  return {
    sample() {
      child.send("sample")
      return reply()
    },
    close() {
      if (child.connected) child.disconnect()
      return exited
    }
  }
}

export const rotated = <A>(items: ReadonlyArray<A>, steps: number): Array<A> =>
  items.map((_, i) => items[(i + steps) % items.length])

const middleOf = (samples: ReadonlyArray<Sample>): Sample =>
  Object.fromEntries(Object.keys(samples[0]).map((key) => [key, median(samples.map((one) => one[key as Measure]!))]))

/** `flags` are for Node, in each contender's process. */
export const run = async (row: Row, entries: ReadonlyArray<Entry>, flags: ReadonlyArray<string> = []): Promise<Run> => {
  const subjects = new Map<Entry, Subject>()
  const samples = new Map(entries.map((entry) => [entry, [] as Array<Sample>]))
  const closeAll = async (): Promise<void> => {
    for (const subject of subjects.values()) await subject.close()
    subjects.clear()
  }
  try {
    for (let turn = 0; turn < row.samples; turn++) {
      const inTurn = rotated(entries, turn)
      for (const entry of inTurn) if (!subjects.has(entry)) subjects.set(entry, await open(row, entry, flags))
      for (const entry of inTurn) samples.get(entry)!.push(await subjects.get(entry)!.sample())
      if (row.needsFreshProcess) await closeAll()
    }
  } finally {
    await closeAll()
  }
  return Object.fromEntries([...samples].map(([{ label }, some]) => [label, middleOf(some)]))
}

/** The two fastest of a row's peers, by a short look at each, without one that is far behind. */
export const finalists = async (row: Row): Promise<ReadonlyArray<Entry>> => {
  if (row.peers.length <= 2) return row.peers
  const load = { ...row.load, millis: Math.min(row.load.millis, 400) }
  const brief: Row = { ...row, load, warmUpMillis: row.warmUpMillis / 3, samples: 1 }
  const probe: Run = {}
  for (const peer of row.peers) Object.assign(probe, await run(brief, [peer]))
  const rate = ({ label }: Entry): number => probe[label].rate!
  const ranked = row.peers.toSorted((a, b) => rate(b) - rate(a))
  return ranked.filter((peer) => rate(peer) >= 0.7 * rate(ranked[0])).slice(0, 2)
}
