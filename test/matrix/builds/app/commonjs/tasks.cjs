const { Effect, Schema } = require("effect")
const { Task, TaskSet } = require("effect-executor")
const { greeting } = require("./greeting")

const greet = Task.make("greet", {
  payload: Schema.String,
  success: Schema.String,
  run: (name) => Effect.succeed(greeting(name))
})

module.exports = { greet, tasks: TaskSet.make(__filename, [greet]) }
