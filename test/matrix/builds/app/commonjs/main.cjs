const { Effect } = require("effect")
const { Executor, TaskSet, Workers } = require("effect-executor")
const { greet, tasks } = require("./tasks.cjs")

const work = TaskSet.fromModule(require.resolve("./work.cjs"))

const runOn = (workers, call) => Effect.flatMap(Executor.make({ coreSize: 1, workers }), (pool) => pool.run(call))

const greetFrom = (kind) =>
  Effect.all([runOn(Workers[kind](tasks), greet(kind)), runOn(Workers[kind](work), work.tasks.shout(kind))])

Effect.runPromise(Effect.scoped(Effect.forEach(["threads", "processes"], greetFrom))).then((answers) => {
  for (const answer of answers) console.log(answer.join(", "))
})
