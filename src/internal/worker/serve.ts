/**
 * The life of a thread or process, from the inside: get ready, run the loop until the parent says to
 * close, exit. What it gets ready is an Effect task set or a plain module.
 */
import type { Endpoint } from "../channel/endpoint.ts"
import { type Setup, ToParent, ToWorker } from "../channel/protocol.ts"
import type { Reader } from "../codec/reader.ts"
import { snapshot } from "../codec/snapshot.ts"
import { Frames } from "./frames.ts"
import { Loop } from "./loop.ts"
import type { Handler } from "./run.ts"

/** What `serve` gives a worker's `Main`. */
export interface Serving {
  readonly setup: Setup
  readonly frames: Frames
  readonly closeRequested: Promise<void>
  /** Says that the worker is ready, and runs tasks. The function that it gives stops them, and waits for them. */
  open(handlerFor: (name: string) => Handler, hasOwnTracer: boolean): () => Promise<void>
}

/**
 * Gets ready, calls `open`, and settles once it has closed again. A rejection before `open` is the reason
 * why the worker could not start. `data` holds the start-up data, and is good only until the first `await`.
 */
export type Main = (serving: Serving, data: Reader) => Promise<void>

export const serve = async (endpoint: Endpoint, main: Main): Promise<never> => {
  const { closeRequested, transport } = endpoint
  let loop: Loop | undefined
  let life: Promise<void> | undefined

  const begin = async (reader: Reader): Promise<void> => {
    const setup = reader.value() as Setup
    const frames = new Frames(transport, setup.maxMessageSize)
    const open: Serving["open"] = (handlerFor, hasOwnTracer) => {
      const opened = (loop = new Loop(endpoint, frames, setup, handlerFor))
      frames.announce(ToParent.Ready, hasOwnTracer)
      if (opened.memory.warning) frames.announce(ToParent.Warning, ["low maxMemory", opened.memory.warning])
      return () => opened.stop()
    }
    try {
      await main({ setup, frames, closeRequested, open }, reader)
    } catch (cause) {
      if (loop === undefined) frames.announce(ToParent.StartFailed, snapshot(cause))
    }
  }

  await new Promise<void>((resolve) => {
    transport.listen(() => {
      if (loop !== undefined) return loop.onArrival()
      // The parent sends nothing but `Setup` to a worker that is not ready.
      transport.read((reader) => {
        if (reader.byte() === ToWorker.Setup) life = begin(reader).then(resolve)
      })
      transport.rest?.(false)
    })
    void closeRequested.then(() => life).then(resolve)
  })
  return endpoint.exit()
}
