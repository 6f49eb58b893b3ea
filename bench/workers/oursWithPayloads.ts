import * as Task from "effect-executor/Task"
import * as TaskSet from "effect-executor/TaskSet"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Transferable from "effect/workers/Transferable"
import * as Work from "./work.ts"

const { Array, Boolean, Int, Number, String, Struct } = Schema

const Order = Struct({
  id: Int,
  placedAt: String,
  isPaid: Boolean,
  customer: Struct({
    id: Int,
    name: String,
    email: String,
    address: Struct({ street: String, city: String, postcode: String, country: String })
  }),
  items: Array(Struct({ sku: String, title: String, quantity: Int, price: Number })),
  tags: Array(String),
  note: String
})

const Rows = Array(Struct({ id: Int, name: String, email: String, age: Int, score: Number, isActive: Boolean }))
const Numbers = Array(Number)

const record = Task.make("record", { payload: Order, success: Order, run: Effect.succeed })
const rows = Task.make("rows", { payload: Rows, success: Rows, run: Effect.succeed })
const numbers = Task.make("numbers", { payload: Numbers, success: Numbers, run: Effect.succeed })
const text = Task.make("text", { payload: String, success: String, run: Effect.succeed })

const render = Task.make("render", {
  payload: String,
  success: String,
  run: (markdown) => Effect.succeed(Work.render(markdown))
})

const parse = Task.make("parse", {
  payload: String,
  success: Schema.Unknown,
  run: (source) => Effect.succeed(Work.parse(source))
})

const copy = Task.make("copy", {
  payload: Schema.Uint8Array,
  success: Schema.Uint8Array,
  run: (bytes) => Effect.succeed(Work.touch(bytes))
})

const move = Task.make("move", {
  payload: Transferable.Uint8Array,
  success: Transferable.Uint8Array,
  run: (bytes) => Effect.succeed(Work.touch(bytes))
})

export const byWork = { record, rows, numbers, text, render, parse, copy256k: copy, copy1m: copy, move }

export default TaskSet.make(import.meta.url, [record, rows, numbers, text, render, parse, copy, move])
