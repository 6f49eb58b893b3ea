/**
 * Watches for the answers that this thread expects at any moment, from all its workers at once: a spin for one
 * worker alone would keep the others waiting.
 */
import { nextTurn } from "../platform/nextTurn.ts"
import { SpinBudget } from "./spinBudget.ts"

/** An answer often brings the next question at once, so a look goes on for this long before timers and I/O get a turn. */
const lookingMillis = 0.5

export interface Expectation {
  readonly hasArrived: () => boolean
  /** The answer is there, or is no longer watched for. */
  end(): void
}

export class Lookout {
  private readonly budget = new SpinBudget()
  private readonly expected: Array<Expectation> = []
  private isActive = false

  /** False if this thread cannot afford to watch. Otherwise `end` is called once, after the current work is done. */
  expect(expectation: Expectation): boolean {
    if (!this.budget.allowsSpin()) return false
    this.expected.push(expectation)
    if (!this.isActive) nextTurn(this.look)
    return (this.isActive = true)
  }

  private readonly look = (): void => {
    const { expected } = this
    const end = performance.now() + lookingMillis
    try {
      while (expected.length > 0 && performance.now() < end) {
        this.budget.spin(this.hasAnyArrived)
        const first = expected.findIndex(hasArrived)
        if (first < 0) for (let left = expected.length; left > 0; left--) expected.shift()!.end()
        else expected.splice(first, 1)[0].end()
      }
    } finally {
      this.isActive = expected.length > 0
      if (this.isActive) nextTurn(this.look)
    }
  }

  private readonly hasAnyArrived = (): boolean => this.expected.some(hasArrived)
}

const hasArrived = (expectation: Expectation): boolean => expectation.hasArrived()
