import { expect, it } from "@effect/vitest"
import { join } from "node:path"
import { run } from "../../support/programs.ts"

it.each(["fibers", "threads", "processes"])(
  "under @effect/opentelemetry, the ids that a task on %s sees are exported, with its logs and metrics",
  async (kind) => {
    const { logs, metrics, seen, spans } = JSON.parse(await run([join(import.meta.dirname, "app.mjs"), kind]))
    expect(spans.traced).toEqual({ ...seen.traced, parent: spans.request.spanId })
    expect(spans.inner).toEqual({ ...seen.inner, parent: seen.traced.spanId })
    expect(spans.apart).toEqual(seen.apart)
    expect(seen.inner.traceId).toBe(spans.request.traceId)
    expect(logs).toEqual([{ body: "inside", ...seen.inner }])
    expect(metrics).toEqual(
      expect.arrayContaining(["executor_pool_size", "executor_run_duration_seconds", "own_total"])
    )
  }
)
