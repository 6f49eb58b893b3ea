const byMessage = (callback: () => void): void => {
  const { port1, port2 } = new MessageChannel()
  port1.addEventListener("message", () => {
    port1.close()
    callback()
  })
  port1.start()
  port2.postMessage(0)
}

/**
 * Calls back once timers and I/O have had a turn. Browsers lack `setImmediate`, and hold a nested `setTimeout` for
 * 4 ms. It is taken now, since under a test's fake timers no result would arrive.
 */
export const nextTurn: (callback: () => void) => void =
  globalThis.setImmediate ?? ("MessageChannel" in globalThis ? byMessage : (callback) => setTimeout(callback))
