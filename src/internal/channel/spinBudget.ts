/** How long one spin may last, in milliseconds: about what it takes to wake the other thread and hear from it. */
export const spinMillis = 0.15
/** The share of a thread's time that may go on spins that find nothing, and how much of that can be saved up. */
const wastedShare = 0.03
const mostSaved = 40 * spinMillis
/** The least that a wake-up costs the two threads, which a spin that finds its frame has spared them. */
const wakeUpMillis = 0.01
/** Taken now, since a test's fake clock would never end a spin. */
const clock = performance

/**
 * Waking a thread takes far longer than a short task, so a side that expects a frame watches for it for a
 * moment first. That is in vain where callers are slow or cores are short, so spins that find nothing are
 * rationed. It is by time and not by count, so that a run of long tasks leaves no grudge. Spins that succeed
 * pay for some that fail, or each visit of V8's compiler to a core would end the spinning for long after it.
 */
export class SpinBudget {
  private saved = 10 * spinMillis
  private savedAt = clock.now()

  allowsSpin(): boolean {
    const now = clock.now()
    this.saved = Math.min(this.saved + (now - this.savedAt) * wastedShare, mostSaved)
    this.savedAt = now
    return this.saved >= spinMillis
  }

  /** Spins until `hasArrived`, if it may. */
  spin(hasArrived: () => boolean): void {
    if (!this.allowsSpin()) return
    let spent = 0
    while (spent < spinMillis && !hasArrived()) spent = clock.now() - this.savedAt
    // A spin that overran was put off its core, and used none of the time beyond its limit.
    this.saved += spent < spinMillis ? wakeUpMillis : -spinMillis
  }
}
