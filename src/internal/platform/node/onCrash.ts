import { runtime } from "./runtime.ts"

/** How long an error reporter may take over an error before it exits. */
const reportTime = 10_000

/** A reporter such as Sentry's handles an uncaught error, and then exits. `tell` hears of that error. */
export const onHandledCrash = (tell: (error: unknown) => void): void => {
  let last: { readonly error: unknown; readonly at: number } | undefined
  process.on("uncaughtExceptionMonitor", (error) => {
    last = process.listenerCount("uncaughtException") === 0 ? undefined : { error, at: performance.now() }
  })
  process.on("exit", (code) => {
    if (code !== 0 && last !== undefined && performance.now() - last.at < reportTime) tell(last.error)
  })
}

/** Calls `tell` with the error of which this process is about to die. */
export const onCrash = (tell: (error: unknown) => void): void => {
  process.on("uncaughtExceptionMonitor", (error) => {
    if (process.listenerCount("uncaughtException") === 0) tell(error)
  })
  onHandledCrash(tell)
  if (runtime !== "Bun") return
  // Bun dies of a rejection without showing it to the monitor.
  process.on("unhandledRejection", (error) => {
    if (process.listenerCount("unhandledRejection") === 1) throw error
  })
}
