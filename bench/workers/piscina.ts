import { Piscina } from "piscina"
import { touch } from "./work.ts"

export default (bytes: Uint8Array): unknown => Piscina.move(touch(bytes) as never)
