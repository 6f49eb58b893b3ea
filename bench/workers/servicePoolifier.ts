import { ThreadWorker } from "poolifier"
import * as module from "./service.ts"

interface Message {
  readonly work: "echo" | "price"
  readonly input: never
}

export default new ThreadWorker<Message>((message) => module[message!.work](message!.input))
