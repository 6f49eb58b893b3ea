/**
 * Timers on real time. After a busy spell a runtime fires timers before it reads what has arrived, and an answer that
 * came in time would be taken for a late one. These fire only once I/O has had its turn.
 */
import { nextTurn } from "./nextTurn.ts"

/** Keeps a timer from firing. */
export type Clear = () => void

/** `setTimeout` would fire a longer one at once. */
const longestStep = 2 ** 31 - 1

const inSteps = (millis: number, step: number, fire: () => void, isWeak = false): Clear => {
  let timer: ReturnType<typeof setTimeout> | undefined
  let isCleared = false
  const wait = (left: number): void => {
    if (left > 0) timer = setTimeout(wait, Math.min(left, step), left - step)
    else nextTurn(() => (isCleared ? undefined : fire()))
    // A browser's timer is a number.
    if (isWeak) timer?.unref?.()
  }
  wait(millis)
  return () => {
    isCleared = true
    clearTimeout(timer)
  }
}

/** A weak one does not keep the program alive. */
export const setLiveTimer = (millis: number, fire: () => void, isWeak?: boolean): Clear =>
  inSteps(millis, longestStep, fire, isWeak)

/**
 * For the time that a worker is allowed. A program that is suspended, by Ctrl-Z or with its container, takes its
 * workers with it. So the time is counted in ten steps, and a stop of any length uses up only one of them.
 */
export const setTimeLimit = (millis: number, fire: () => void): Clear =>
  inSteps(millis, Math.min(Math.max(Math.ceil(millis / 10), 50), longestStep), fire)
