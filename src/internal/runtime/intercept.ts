interface Emitter {
  emit(name: string, ...args: Array<unknown>): boolean
}

/** Shows `take` each message that arrives at `target`. One that it takes is hidden from the listeners that come later. */
export const intercept = (target: object, take: (message: unknown) => boolean): void => {
  if ("addEventListener" in target) {
    return (target as EventTarget).addEventListener("message", (event) => {
      if (take((event as MessageEvent).data)) event.stopImmediatePropagation()
    })
  }
  const emitter = target as Emitter
  const { emit } = emitter
  emitter.emit = (name, ...args) => (name === "message" && take(args[0])) || emit.call(emitter, name, ...args)
}
