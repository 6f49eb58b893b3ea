/**
 * What package/app/lifetime.js must do on every runtime. `start` launches it with the arguments that it is given.
 */
import { expect, vi } from "vitest"
import { isAlive } from "../support/programs.ts"

export const expectEveryLastLine = async (start, kind: string) => {
  const { code, stdout } = await start(kind, "chatter").done
  const [_workerStarted, ...lines] = stdout.trimEnd().split("\n")
  expect([code, lines]).toEqual([0, Array.from({ length: 2000 }, (_, i) => `line ${i}`)])
}

export const expectChildrenToEndWithParent = async (start) => {
  const { child, printed } = start("processes", "spin")
  await printed(/spinning/)
  const pids = (await printed(/worker (\d+)[^]*worker (\d+)/)).slice(1).map(Number)
  expect(pids.map(isAlive)).toEqual([true, true])
  child.kill("SIGKILL")
  await vi.waitFor(() => expect(pids.map(isAlive)).toEqual([false, false]), 30_000)
}
