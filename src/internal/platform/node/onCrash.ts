import { runtime } from "./runtime.ts"

/** Calls `tell` with the error of which this process is about to die. */
export const onCrash = (tell: (error: unknown) => void): void => {
  process.on("uncaughtExceptionMonitor", (error) => {
    if (process.listenerCount("uncaughtException") === 0) tell(error)
  })
  if (runtime !== "Bun") return
  // Bun dies of a rejection without showing it to the monitor.
  process.on("unhandledRejection", (error) => {
    if (process.listenerCount("unhandledRejection") === 1) throw error
  })
}
