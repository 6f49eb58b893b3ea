import type * as Executor from "effect-executor/Executor"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"

const { stdout } = process

interface Progress {
  readonly done: number
  readonly total: number
}

const draw = ({ done, total }: Progress, { active, poolSize, queued }: Executor.Stats): unknown => {
  const figures = `${done}/${total} files, ${active} of ${poolSize} threads busy, ${queued} queued`
  if (!stdout.isTTY) return stdout.write(`${figures}\n`)
  const bar = "█".repeat(Math.round((24 * done) / Math.max(total, 1))).padEnd(24, "░")
  return stdout.write(`\r${`${bar} ${figures}`.slice(0, (stdout.columns || 80) - 1)}\x1b[K`)
}

const erase = (): unknown => stdout.isTTY && stdout.write("\r\x1b[K")

/** Until the scope closes, a terminal gets a live bar, and anything else a plain line now and then. */
export const showProgress = (
  progress: Progress,
  stats: Effect.Effect<Executor.Stats>
): Effect.Effect<unknown, never, Scope.Scope> =>
  stats.pipe(
    Effect.map((snapshot) => draw(progress, snapshot)),
    Effect.repeat(Schedule.spaced(stdout.isTTY ? 80 : 1000)),
    Effect.ensuring(Effect.sync(erase)),
    Effect.forkScoped({ startImmediately: true })
  )
