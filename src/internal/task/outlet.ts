/** How many elements a streaming task may be ahead of its reader. */
export const streamWindow = 16

/** Where a streaming task's elements go, on any kind of worker. */
export class Outlet {
  /** Set by a task that has no room, and called once when it has some. */
  onRoom: (() => void) | undefined = undefined
  private readonly send: (element: unknown) => void
  private room = streamWindow

  constructor(send: (element: unknown) => void) {
    this.send = send
  }

  get hasRoom(): boolean {
    return this.room > 0
  }

  /** Throws the task's failure if the element cannot cross. */
  emit(element: unknown): void {
    this.send(element)
    this.room--
  }

  readonly markRead = (count: number): void => {
    const { onRoom } = this
    this.room += count
    this.onRoom = undefined
    onRoom?.()
  }
}

/** The defect of a task that was run for one result and gives a stream, or the reverse. */
export const wrongKind = (name: string, givesStream: boolean): TypeError =>
  new TypeError(
    givesStream
      ? `${name} produces a Stream: read it with executor.stream`
      : `${name} produces one result, not a Stream: use executor.run`
  )
