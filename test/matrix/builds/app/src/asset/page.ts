import { TaskSet, Workers } from "effect-executor"
import { runOn } from "../runOn"

const work = TaskSet.fromModule(new URL("./work.ts", import.meta.url))

runOn(Workers.threads(work), work.tasks.read())
  .catch(String)
  .then((text) => (document.body.innerText = text.trim()))
