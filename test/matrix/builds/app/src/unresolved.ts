import { TaskSet } from "effect-executor"

console.log(TaskSet.fromModule(process.argv[2]).url)
