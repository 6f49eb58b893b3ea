import type { Executor } from "effect-executor"

const { stdout } = process

/** How often to call `draw`: a terminal gets a live bar, and anything else a plain line now and then. */
export const interval = stdout.isTTY ? 80 : 1000

export const erase = (): unknown => stdout.isTTY && stdout.write("\r\x1b[K")

export const draw = (total: number, { active, completed, poolSize, queued }: Executor.Stats): unknown => {
  const figures = `${completed}/${total} files, ${active} of ${poolSize} threads busy, ${queued} queued`
  if (!stdout.isTTY) return stdout.write(`${figures}\n`)
  const bar = "█".repeat(Math.round((24 * completed) / Math.max(total, 1))).padEnd(24, "░")
  return stdout.write(`\r${`${bar} ${figures}`.slice(0, (stdout.columns || 80) - 1)}\x1b[K`)
}
