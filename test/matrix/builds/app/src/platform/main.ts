import { greetOnThreads } from "./onThreads"

console.log("main starts")

void greetOnThreads().then(console.log)
