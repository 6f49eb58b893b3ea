/**
 * `beforeExit`, for a worker that leaves by `process.exit`. Telemetry sends its last batch on that event.
 */
const resources = (): Array<string> => process.getActiveResourcesInfo?.() ?? []

/** Whether there are more requests, sockets or timers of any type than there were. */
const hasMoreThan = (earlier: ReadonlyArray<string>): boolean => {
  const count = (all: ReadonlyArray<string>, type: string): number => all.filter((each) => each === type).length
  const now = resources()
  return [...new Set(now)].some((type) => count(now, type) > count(earlier, type))
}

/**
 * Waits for what the listeners return and for what they start. It does not wait for an empty event loop, as Node
 * would, since a module's idle connection would then hold every worker until it is killed.
 */
export const emitBeforeExit = async (): Promise<void> => {
  const listeners = process.rawListeners("beforeExit")
  if (listeners.length === 0) return
  const pause = (): Promise<void> => new Promise((resolve) => setTimeout(() => setImmediate(resolve), 2))
  // Keeps the loop from running empty, on which Node would emit the event again.
  setInterval(() => {}, 2 ** 30)
  // These are made on first use, and would then pass for work under way.
  for (const stream of [process.stdout, process.stderr]) stream.write("")
  await pause()
  const earlier = resources()
  await Promise.allSettled(listeners.map(async (listener) => listener.call(process, 0)))
  do await pause()
  while (hasMoreThan(earlier))
}
