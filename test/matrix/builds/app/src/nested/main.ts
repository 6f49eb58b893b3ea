import { Workers } from "effect-executor"
import { runOn } from "../runOn"
import outer, { delegate } from "./outer"

export const done = runOn(Workers.threads(outer), delegate())

done.then(console.log, () => {})
