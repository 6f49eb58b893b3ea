import { TaskSet, Workers } from "effect-executor"
import { runOn } from "./runOn"
import tasks, { greet } from "./tasks"

const plain = TaskSet.fromModule<typeof import("./it's plain")>(new URL("./it's plain.ts", import.meta.url))

/** A line for each kind of worker, from the task set and from the plain module. */
export const greetFrom = async (kinds: Array<"fibers" | "threads" | "processes">): Promise<string> => {
  const lines = []
  for (const kind of kinds) {
    const answers = [runOn(Workers[kind](tasks), greet(kind)), runOn(Workers[kind](plain), plain.tasks.shout(kind))]
    lines.push((await Promise.all(answers)).join(", "))
  }
  return lines.join("\n")
}
