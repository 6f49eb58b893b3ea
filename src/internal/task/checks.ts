/**
 * What is checked of a task set, its data and the calls to it, before anything goes to a worker.
 */
import * as Schema from "effect/Schema"
import { InvalidOptionsError } from "../../errors.ts"
import * as check from "../options/check.ts"
import { show } from "../runtime/show.ts"
import { isTaskOf } from "./identity.ts"
import { whyNotWork } from "./notWork.ts"
import { type Definition, isCall, type TaskSetDefinition, TaskSetTypeId } from "./task.ts"

/** Throws `InvalidOptionsError`. */
export const taskSetOf = (tasks: unknown): TaskSetDefinition =>
  check.definition("tasks", tasks, TaskSetTypeId, "a TaskSet, made by TaskSet.make or TaskSet.fromModule")

/** Throws `InvalidOptionsError`. */
export const checkData = (set: TaskSetDefinition, data: unknown): unknown => {
  if (set.data === undefined) {
    if (data === undefined) return data
    throw new InvalidOptionsError({
      field: "data",
      message: "data was given, but TaskSet.make has no data Schema for it"
    })
  }
  const encoded = Schema.encodeUnknownResult(set.data)(data)
  if (encoded._tag === "Success") return data
  throw new InvalidOptionsError({
    field: "data",
    message: `data does not match the TaskSet's Schema: ${encoded.failure.message}`
  })
}

/** Refuses what cannot leave this thread, and a call that a worker would take for one to another task. */
export const whyNotInSet = (set: TaskSetDefinition, kind: string): typeof whyNotWork => {
  const copies = new WeakSet<Definition>()
  return (work, isStream) => {
    if (!isCall(work)) {
      return (
        whyNotWork(work, isStream) ??
        `runs on ${kind}, which cannot take a plain Effect or Stream: it is a closure. Define a Task, add it to the TaskSet, and submit a call to it`
      )
    }
    const { task } = work
    const own = set.tasks.get(task.name)
    if (own === task || copies.has(task)) return undefined
    if (own === undefined) return `has no task ${show(task.name)}. Add it to the TaskSet in ${set.url}`
    if (!isTaskOf(set, own, task))
      return `was given a call to ${show(task.name)} which is not the task of that name in ${set.url}. Call the one in the TaskSet, or give the workers a set that holds this one`
    copies.add(task)
    return undefined
  }
}
