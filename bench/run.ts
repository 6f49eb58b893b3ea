/**
 * Measures a row. Each contender has a process of its own, and they take short turns, so that a machine whose
 * speed drifts treats them alike.
 */
import { fork } from "node:child_process"
import { once } from "node:events"
import type { Request, Sample } from "./measure.ts"
import { median } from "./report.ts"
import type { Entry, Row } from "./rows.ts"

/** The median sample of each entry, by its label. */
export type Run = Record<string, Sample>

interface Subject {
  sample(): Promise<Sample>
  close(): Promise<unknown>
}

const open = async (row: Row, entry: Entry, flags: ReadonlyArray<string>): Promise<Subject> => {
  const { before, kind, warmUpMillis } = row
  const request: Request = { kind, name: entry.name, load: { ...row.load, ...entry.load }, warmUpMillis, before }
  const child = fork(new URL("measure.js", import.meta.url), [JSON.stringify(request)], {
    execArgv: ["--expose-gc", ...flags],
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
  return { sample: () => (child.send("sample"), reply()), close: () => (child.connected && child.disconnect(), exited) }
}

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
      for (const entry of entries) if (!subjects.has(entry)) subjects.set(entry, await open(row, entry, flags))
      for (const [i] of entries.entries()) {
        const entry = entries[(i + turn) % entries.length]
        samples.get(entry)!.push(await subjects.get(entry)!.sample())
      }
      // Only a rate can be taken twice from one process.
      if (row.kind !== "rate") await closeAll()
    }
  } finally {
    await closeAll()
  }
  const middle = (some: Array<Sample>): Sample => ({
    value: median(some.map(({ value }) => value)),
    cpu: median(some.map(({ cpu }) => cpu ?? 0))
  })
  return Object.fromEntries([...samples].map(([{ label }, some]) => [label, middle(some)]))
}

/** A short look at every peer: one sample each, after a third of the warm-up. */
export const probe = async (row: Row): Promise<Run> => {
  const load = { ...row.load, millis: Math.min(row.load.millis, 400) }
  const brief: Row = { ...row, load, warmUpMillis: row.warmUpMillis / 3, samples: 1 }
  const found: Run = {}
  for (const peer of row.peers) Object.assign(found, await run(brief, [peer]))
  return found
}

/** The `most` fastest peers of a probe, without those that are far behind. */
export const finalists = (row: Row, probed: Run, most: number): Array<Entry> => {
  const rate = ({ label }: Entry): number => probed[label].value
  const ranked = row.peers.toSorted((a, b) => rate(b) - rate(a))
  return ranked.filter((peer) => rate(peer) >= 0.7 * rate(ranked[0])).slice(0, most)
}
