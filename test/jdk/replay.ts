import { expect } from "@effect/vitest"
import { Effect, Exit, Option } from "effect"
import { TestClock } from "effect/testing"
import { readFileSync } from "node:fs"
import { RejectionPolicy, WorkQueue } from "../../src/index.ts"
import { outcome, rest, summary, until } from "../support/scenario.ts"

// JDK_TRACES names another recording to replay; see the README beside this file.
export const scripts = readFileSync(process.env.JDK_TRACES ?? new URL("traces.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line))

const policyOf = (name) => (name === "grow" ? RejectionPolicy.grow({ limit: Infinity }) : RejectionPolicy[name])

const queueOf = ({ id, options: { capacity, queue } }) =>
  queue === "fifo" ? [WorkQueue.dropping, WorkQueue.bounded, WorkQueue.sliding][id % 3](capacity) : WorkQueue[queue]()

export const replay = (script) =>
  function* ({ gates, kind, pool, task }) {
    const { allowCoreTimeout, coreSize, maxSize, policy } = script.options
    const options = {
      coreSize,
      maxSize,
      allowCoreTimeout,
      keepAlive: "1 hour",
      queue: queueOf(script),
      onRejected: policyOf(policy)
    }
    // The JDK starts tasks in strict order across its threads.
    const executor = yield* pool(options, { lookAhead: false })
    const handles = new Map()
    const numberOf = (handle) => Number(handle.work.payload.id)

    const submit = Effect.fnUntraced(function* (step) {
      // A task that its caller runs returns at once.
      if (step.result === "ranInCaller") yield* gates.open(step.task)
      const before = yield* executor.stats
      const submitted = yield* Effect.exit(executor.submit(task(step.task), { priority: step.priority }))
      if (Exit.isFailure(submitted)) return { Saturated: "rejected", ShutDown: "shutDown" }[summary(submitted)]
      handles.set(step.task, submitted.value)
      const exit = yield* submitted.value.poll
      if (Option.isNone(exit)) return "accepted"
      if (Exit.isFailure(exit.value)) return { Discarded: "discarded", ShutDown: "shutDown" }[summary(exit.value)]
      return (yield* executor.stats).completed === before.completed ? "ranInCaller" : "ranOnWorker"
    })

    const perform = (step) => {
      const { op, policy, then: _, ...changes } = step
      if (op === "submit") return submit(step)
      if (op === "finish") return Effect.andThen(gates.open(step.task), Effect.asVoid(handles.get(step.task).join))
      if (op === "cancel") return Effect.asVoid(handles.get(step.task).cancel)
      if (op === "idle") return TestClock.adjust("61 minutes")
      if (op === "configure") return executor.configure({ ...changes, onRejected: policy && policyOf(policy) })
      if (op === "shutdownNow") return Effect.map(executor.shutdownNow, (unstarted) => unstarted.map(numberOf))
      return executor[op]
    }

    const observe = Effect.gen(function* () {
      const { completed, largestPoolSize, poolSize, state } = yield* executor.stats
      const { starts } = gates
      const running = []
      for (const [id, handle] of handles)
        if (starts.includes(String(id)) && Option.isNone(yield* handle.poll)) running.push(id)
      return { state, poolSize, largestPoolSize, completed, running, queued: (yield* executor.queued).map(numberOf) }
    })

    for (const [index, step] of script.steps.entries()) {
      const where = `step ${index}: ${JSON.stringify(step)}`
      expect(yield* perform(step), where).toEqual(step.result)
      if (step.evicted !== undefined) expect(yield* outcome(handles.get(step.evicted).join), where).toBe("Discarded")
      // Threads come to rest in their own time, so there the expected state is waited for.
      if (kind === "threads")
        yield* until(() => Effect.map(observe, (now) => JSON.stringify(now) === JSON.stringify(step.then)))
      yield* rest
      expect(yield* observe, where).toEqual(step.then)
    }
  }
