/** The work that every contender does. */
export interface Job {
  readonly n: number
  readonly rounds: number
}

/**
 * Counting steps, not time, makes a stolen core cost something. The proxy keeps the compiler from inlining
 * the loop, so that every contender runs the same machine code.
 */
const churn = new Proxy((seed: number, rounds: number): number => {
  let state = seed | 1
  for (let i = 0; i < rounds; i++) {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
  }
  return state
}, {})

/** Gives `n + 1` after `rounds` steps of arithmetic, whose own result is never zero. */
export const compute = ({ n, rounds }: Job): number => (rounds > 0 && churn(n, rounds) === 0 ? -1 : n + 1)

export const touch = <Bytes extends Uint8Array>(bytes: Bytes): Bytes => {
  bytes[0]++
  return bytes
}

/** What the peers, which have one entry point, are sent. */
export type Input = Job | { readonly bytes: Uint8Array<ArrayBuffer>; readonly isMoved: boolean }
