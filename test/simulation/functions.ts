/**
 * The scripts' tasks, as a plain module.
 */
import { abortSignal, isCancelled } from "../../src/worker.ts"
import { act, machine, record, resultOf } from "./machine.ts"

const sleep = (millis, signal?, wakers?) =>
  new Promise((resolve) => {
    const wake = () => resolve(clearTimeout(timer))
    const timer = setTimeout(wake, millis)
    if (signal?.aborted) wake()
    signal?.addEventListener("abort", wake)
    wakers?.push(wake)
  })

const waitOf = ({ act, millis }) => {
  const wakers = (machine.locals().wakers ??= [])
  if (act === "wake") for (const wake of wakers.splice(0)) wake()
  if (act === "sleep") return sleep(millis, abortSignal())
  if (act === "await") return sleep(millis, abortSignal(), wakers)
  if (act === "stubborn") return sleep(millis)
}

export const copy = ({ bytes, plan }) => {
  record(plan, "start")
  act(plan, isCancelled)
  const end = () => {
    record(plan, "end")
    if (plan.act === "fail") throw new Error("Planned")
    return resultOf(plan, bytes)
  }
  return waitOf(plan)?.then(end) ?? end()
}

export { copy as move }

export async function* elements({ bytes, plan }) {
  record(plan, "start")
  try {
    for (let index = 0; index < plan.count; index++) {
      record(plan, "element")
      yield { ...resultOf(plan, bytes), size: index }
    }
    act(plan, isCancelled)
    await waitOf(plan)
    if (plan.act === "fail") throw new Error("Planned")
  } finally {
    record(plan, "end")
  }
}
