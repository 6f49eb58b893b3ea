/** A value's place in a collection, kept by whoever may need to take it out again. Only the first `remove` counts. */
export interface Removable {
  remove(): void
}
