import { useEffect, useState } from "react"
import { greetOnWebWorkers } from "../src/platform/onWebWorkers"

export default function Page() {
  const [text, setText] = useState("")
  useEffect(() => void greetOnWebWorkers().catch(String).then(setText), [])
  return <output>{text}</output>
}
