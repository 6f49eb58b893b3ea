import workerpool from "workerpool"
import handle from "./plain.ts"

workerpool.worker({ handle })
