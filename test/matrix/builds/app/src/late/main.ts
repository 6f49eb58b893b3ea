// Modules with a top-level await: three sets of one task, and a plain module that reads its data as it loads.
import { TaskSet, Workers } from "effect-executor"
import { runOn } from "../runOn"
import fake from "./fake"
import { first, name, second } from "./sets"

const work = TaskSet.fromModule(new URL("./work.ts", import.meta.url))

const answers = [second, first, fake].map((set) => runOn(Workers.threads(set), name()))
answers.push(runOn(Workers.threads(work, { data: "data" }), work.tasks.default()))
console.log((await Promise.all(answers)).join(" "))
