import { TaskSet, Workers } from "effect-executor"
import { useEffect, useState } from "react"
import { runOn } from "../src/runOn"

const plain = TaskSet.fromModule(new URL("../src/it's plain.ts", import.meta.url))

export default function Page() {
  const [text, setText] = useState("")
  useEffect(() => void runOn(Workers.threads(plain), plain.tasks.shout("browser")).catch(String).then(setText), [])
  return <output>{text}</output>
}
