/** The work that every contender does. */
export interface Job {
  readonly n: number
  readonly rounds: number
}

/**
 * Gives `n + 1` after `rounds` steps of arithmetic. Counting steps, not time, makes a stolen core cost
 * something, and each step waits for the last, which keeps their cost steady on a shared machine.
 */
export const compute = ({ n, rounds }: Job): number => {
  let state = n | 1
  for (let i = 0; i < rounds; i++) {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
  }
  // Never zero, which the compiler cannot know.
  return state === 0 ? -1 : n + 1
}

export const touch = <Bytes extends Uint8Array>(bytes: Bytes): Bytes => {
  bytes[0]++
  return bytes
}

/** What the peers, which have one entry point, are sent. */
export type Input = Job | { readonly bytes: Uint8Array<ArrayBuffer>; readonly isMoved: boolean }
