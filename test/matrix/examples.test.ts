import { describe, expect, it } from "@effect/vitest"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { freePort } from "../../examples/cluster/servers.ts"
import { launch, root, run, scratch } from "../support/programs.ts"

const directory = scratch("examples-")
const linesOf = async (example, ...args) =>
  (await run([`examples/${example}.ts`, ...args])).split("\n").map((line) => line.trim())

describe("the examples", () => {
  it("show the four policies side by side", async () => {
    const [submitted, ran] = [
      ["First submitted", "Second submitted"],
      ["First ran on executor-1", "Second ran on executor-1"]
    ]
    expect(await linesOf("policies")).toEqual([
      ...["abort", ...submitted, "Third refused with Saturated", ...ran],
      ...["callerRuns", ...submitted, "Third ran on the caller", "Third submitted", ...ran],
      ...["discard", ...submitted, "Third submitted", ...ran, "Third ended with Discarded"],
      ...[
        "discardOldest",
        ...submitted,
        "Third submitted",
        "First ended with Discarded",
        "Second ran on executor-1",
        "Third ran on executor-1"
      ]
    ])
  })

  it("show a policy that grows and one that logs", async () => {
    const logged = "rejecting a task: Saturated, 1 running, 2 queued"
    expect(await linesOf("customPolicies")).toEqual([
      "grow: 5 of 5 ran, pool size 3",
      logged,
      logged,
      "custom: 3 of 5 ran, pool size 1"
    ])
  })

  it("show named workers, callerRuns, keep-alive and every hook", async () => {
    const lines = await linesOf("hooks")
    const matching = (pattern) => lines.filter((line) => pattern.test(line))
    expect(lines).toEqual(
      expect.arrayContaining([
        "beforeExecute: task 1 is for courier-1",
        "task 1 runs on courier-1",
        "task 6 runs on courier-4",
        "task 7 runs on the caller",
        "afterExecute: task 2: Failure"
      ])
    )
    expect([matching(/runs on/).length, matching(/^afterExecute/).length]).toEqual([
      10,
      matching(/runs on courier/).length
    ])
    expect(matching(/^onUncaught/)).toEqual(["onUncaught: task 2: lost the parcel"])
    expect(lines.slice(-2)).toEqual(["grew to 4 workers, and is back at 3", "terminated"])
  })

  it("show delayed and periodic jobs, and a pause", async () => {
    expect(await linesOf("scheduling")).toEqual([
      ...["submitted second, run first", "delayed by 100 ms", "heartbeat 1", "heartbeat 2", "heartbeat 3"],
      ...["on a Schedule", "on a Schedule", "paused with 1 queued", "ran after resume"]
    ])
  })

  it("show the pool from plain async code", async () => {
    expect(await linesOf("promises")).toEqual(["[ 4, 168, 9592 ]", "aborted"])
  })

  it("show each key always going to the same worker", async () => {
    const visits = (await linesOf("affinity")).map((line) => /^(\w+): visit (\d) on (.*)$/.exec(line).slice(1))
    expect(visits.map(([user, count]) => user + count)).toEqual(["ann1", "bob1", "ann2", "eve1", "bob2", "ann3"])
    expect(new Set(visits.map(([user, , worker]) => user + worker)).size).toBe(3)
    expect(new Set(visits.map(([, , worker]) => worker))).toEqual(new Set(["east-1", "west-1"]))
  })

  it("draw the timeline that is in the docs", async () => {
    await linesOf("timeline/main", join(directory, "timeline.svg"))
    expect(readFileSync(join(directory, "timeline.svg"), "utf8")).toBe(
      readFileSync(join(root, "docs/policies.svg"), "utf8")
    )
  })

  it("serve HTTP with 503 under overload, metrics, and a drain on SIGTERM", async () => {
    const PORT = await freePort()
    const service = launch(["examples/http.ts"], {
      env: { PORT, HOST: "127.0.0.1", PRIMES_CORE_SIZE: "1", PRIMES_QUEUE_CAPACITY: "1" }
    })
    await service.printed(/Listening/)
    const get = (path) => fetch(`http://127.0.0.1:${PORT}${path}`)
    expect([await (await get("/primes/1000")).text(), (await get("/primes/many")).status]).toEqual(["168\n", 400])

    const requests = [1, 2, 3].map(() => get("/primes/5000000"))
    const refused = await Promise.race(requests)
    expect([refused.status, refused.headers.get("retry-after")]).toEqual([503, "1"])
    const metrics = await (await get("/metrics")).text()
    expect(metrics).toContain(`executor_rejections_total{pool="primes",reason="Saturated"} 1\n`)
    expect(metrics).toContain(`executor_active_tasks{pool="primes"} 1\n`)

    service.child.kill("SIGTERM")
    const bodies = await Promise.all(requests.map(async (request) => (await request).text()))
    expect(bodies.sort()).toEqual(["348513\n", "348513\n", "Saturated\n"])
    expect(await service.done).toMatchObject({ signal: null, stderr: "" })
  })
})
