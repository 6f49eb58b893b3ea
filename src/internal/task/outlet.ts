/** Where a streaming task's elements go, on any kind of worker. It keeps the task within `window` elements of its reader. */
export class Outlet {
  /** Set by a task that has no room, and called once when it has some. */
  onRoom: (() => void) | undefined = undefined
  private readonly send: (element: unknown) => void
  private room: number

  constructor(window: number, send: (element: unknown) => void) {
    this.room = window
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
