// A deployment of only the files that a tracer finds, as on Vercel and Netlify.
import { nodeFileTrace } from "@vercel/nft"
import { cpSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { root, run, scratch } from "../../support/programs.ts"
import { installPacked } from "../pack.ts"

const directory = scratch("traced-")

const files = {
  "work.js": "export const double = (n) => 2 * n",
  "tasks.js": `import * as Effect from "effect/Effect"
    import * as Schema from "effect/Schema"
    import * as Task from "effect-executor/Task"
    import * as TaskSet from "effect-executor/TaskSet"
    export const one = Task.make("one", { success: Schema.Number, run: () => Effect.succeed(1) })
    export default TaskSet.make(import.meta.url, [one])`,
  "main.js": `import * as Effect from "effect/Effect"
    import { Executor, TaskSet, Workers } from "effect-executor"
    import tasks, { one } from "./tasks.js"
    const work = TaskSet.fromModule(new URL("./work.js", import.meta.url))
    for (const kind of [Workers.threads, Workers.processes])
      for (const [set, call] of [[work, work.tasks.double(21)], [tasks, one()]]) {
        const program = Effect.flatMap(Executor.make({ workers: kind(set) }), (pool) => pool.run(call))
        console.log(await Effect.runPromise(Effect.scoped(program)))
      }`
}

it("a traced program has every file that its threads and processes need", async () => {
  const [app, deployed] = [join(directory, "app"), join(directory, "deployed")]
  installPacked(app, [])
  for (const name of ["effect", "@effect/platform-node"])
    cpSync(join(root, "node_modules", name), join(app, "node_modules", name), { recursive: true })
  for (const [name, text] of Object.entries(files)) writeFileSync(join(app, name), text)
  const { fileList, warnings } = await nodeFileTrace([join(app, "main.js")], { base: app })
  expect([...warnings].map(String)).toEqual([])
  for (const file of fileList) cpSync(join(app, file), join(deployed, file))
  rmSync(app, { recursive: true })
  expect(await run([join(deployed, "main.js")])).toBe("42\n1\n42\n1")
})
