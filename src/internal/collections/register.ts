interface Box<A> {
  value: A | undefined
}

/**
 * A map for what every task passes through. A `Map` that entries keep entering and leaving is rebuilt again and
 * again, and each discarded table in V8's old generation keeps what it held alive until a full collection. Here
 * it is left holding empty boxes.
 */
export class Register<K, A extends object> {
  private readonly boxes = new Map<K, Box<A>>()

  get size(): number {
    return this.boxes.size
  }

  has(key: K): boolean {
    return this.boxes.has(key)
  }

  get(key: K): A | undefined {
    return this.boxes.get(key)?.value
  }

  set(key: K, value: A): void {
    this.boxes.set(key, { value })
  }

  delete(key: K): boolean {
    const box = this.boxes.get(key)
    if (box !== undefined) box.value = undefined
    return this.boxes.delete(key)
  }

  /** A copy, so the register may change during a walk. */
  entries(): Array<[K, A]> {
    return Array.from(this.boxes, ([key, box]) => [key, box.value!])
  }

  /** A copy, as with `entries`. */
  values(): Array<A> {
    return Array.from(this.boxes.values(), (box) => box.value!)
  }
}
