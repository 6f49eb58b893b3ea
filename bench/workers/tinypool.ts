import { Tinypool } from "tinypool"
import { touch } from "./work.ts"

export default ({ bytes }: { bytes: Uint8Array }): unknown => Tinypool.move(touch(bytes) as never)
