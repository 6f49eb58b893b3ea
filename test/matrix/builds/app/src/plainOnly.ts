import { TaskSet, Workers } from "effect-executor"
import { runOn } from "./runOn"

const plain = TaskSet.fromModule(new URL("./it's plain.ts", import.meta.url))

runOn(Workers.threads(plain), plain.tasks.shout("threads")).then(console.log)
