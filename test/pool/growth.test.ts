import { expect, it, vi } from "vitest"
import { measure } from "../../src/internal/pool/growth.ts"

it("a task that a booting worker holds is waiting work to an adaptive pool, and not running work", () => {
  const record = vi.fn()
  const pool = {
    adaptive: { record },
    backlog: { runnable: 0, offered: 0 },
    waitingRoom: { size: 0 },
    held: { size: 1 },
    consumers: [],
    monitor: { takeSaturation: () => false },
    workers: { active: 3 }
  }
  measure(pool, "succeeded", 5, 100)
  expect(record.mock.calls).toEqual([[100, 5, true, 2, true]])
})
