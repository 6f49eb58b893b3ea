import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { chromium } from "playwright-core"
import { onTestFinished } from "vitest"
import { launch, root } from "../../support/programs.ts"
import { chromiumOptions } from "../chromium.ts"

const program = "examples/playground/main.ts"
let browser, server, url

beforeAll(async () => {
  server = spawn(process.execPath, [program], {
    cwd: root,
    env: { ...process.env, PORT: "0" },
    stdio: ["ignore", "pipe", "inherit"]
  })
  url = /http:\S+/.exec(String(await once(server.stdout, "data")))[0]
  browser = await chromium.launch(chromiumOptions())
})
afterAll(async () => {
  server.kill()
  await browser?.close()
})

/** The page with an empty pool and no steady load, so that every count is known. */
const open = async (width = 1200) => {
  const page = await browser.newPage({ viewport: { width, height: 800 } })
  const errors = []
  page.on("pageerror", (error) => errors.push(error))
  onTestFinished(() => page.close().then(() => expect(errors).toEqual([])))
  page.setDefaultTimeout(60_000)
  await page.goto(url)
  const field = (label) => page.getByLabel(label, { exact: true })
  const eventually = (read) => expect.poll(read, { timeout: 60_000 })
  const ui = {
    page,
    eventually,
    choose: (label, option) => field(label).selectOption({ label: option }),
    type: (label, value) =>
      field(label)
        .fill(`${value}`)
        .then(() => field(label).blur()),
    press: (name) => page.getByRole("button", { name }).press("Enter"),
    /** Waits until the elements of these ids have these texts. */
    shows: (texts) =>
      eventually(() =>
        page.evaluate(
          (ids) => Object.fromEntries(ids.map((id) => [id, document.getElementById(id).textContent])),
          Object.keys(texts)
        )
      ).toEqual(texts),
    lanes: (name) =>
      page
        .locator(`[data-lane^="${name}"]`)
        .evaluateAll((lanes) =>
          lanes.map((lane) => [...lane.querySelectorAll("text")].map((text) => text.textContent).join(" "))
        )
  }
  await ui.shows({ state: "Running" })
  await ui.type("Tasks a second", 0)
  await ui.press("Shut down")
  await ui.press("New pool")
  await ui.shows({ state: "Running", poolSize: "0", completed: "0", rejected: "0" })
  return ui
}

describe("the playground", () => {
  it("is on loopback, and refuses a port that is none", async () => {
    expect(new URL(url).hostname).toBe("127.0.0.1")
    expect(await launch([program], { env: { PORT: "many" } }).done).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`not "many"`)
    })
  })

  it("shows a burst fill the core, the queue and the maximum, and the extra Web Workers retire", async () => {
    const { eventually, lanes, page, press, shows, type } = await open()
    await type("Length of a task", 2000)
    await type("Keep-alive (s)", 1)
    await press("Send a burst")
    await shows({ poolSize: "4", active: "4", queued: "5", rejected: "3" })
    await eventually(() => lanes("queue")).toEqual(["3", "4", "5", "6", "7"])
    expect(await lanes("rejected")).toEqual(["×3"])
    await eventually(async () => (await lanes("worker")).map((tasks) => tasks !== "")).toEqual([true, true, true, true])
    expect(page.workers()).toHaveLength(4)
    await shows({ completed: "9", poolSize: "2" })
    await eventually(() => page.workers().length).toBe(2)
  })

  it("pauses, drops the oldest, resumes and shuts down", async () => {
    const { choose, eventually, lanes, page, press, shows, type } = await open()
    await type("Length of a task", 100)
    await choose("Policy when there is no room", "Discard the oldest")
    await press("Pause")
    await shows({ state: "Paused" })
    await press("Send a burst")
    await shows({ active: "0", queued: "5", rejected: "7" })
    await eventually(async () => (await lanes("queue")).map(Number).sort((a, b) => a - b)).toEqual([8, 9, 10, 11, 12])
    await press("Resume")
    await shows({ state: "Running", completed: "5" })
    await press("Shut down")
    await shows({ state: "Terminated", poolSize: "0" })
    await eventually(() => page.workers().length).toBe(0)
    expect(await page.getByRole("button", { name: "Send a burst" }).isDisabled()).toBe(true)
    await shows({ rejected: "7" })
  })

  it("lets the caller run what a handoff cannot place", async () => {
    const { choose, eventually, lanes, page, press, shows } = await open()
    await choose("Policy when there is no room", "Caller runs")
    await choose("Queue", "Handoff")
    await shows({ code: expect.stringMatching(/WorkQueue.handoff\(\).*RejectionPolicy.callerRuns/s) })
    await press("Send a burst")
    await eventually(() => lanes("caller")).toEqual([expect.stringMatching(/^5\b/)])
    expect([await lanes("queue"), await page.getByLabel("Capacity").isDisabled()]).toEqual([[], true])
    const counts = () => Promise.all(["completed", "ranByCaller"].map((id) => page.locator(`#${id}`).textContent()))
    await eventually(async () => (await counts()).reduce((sum, count) => sum + Number(count), 0)).toBe(12)
    await shows({ rejected: "0", ranByCaller: expect.stringMatching(/^[1-8]$/) })
    expect(await lanes("rejected")).toEqual([""])
  })

  it("draws a worker as starting until it is ready, and then as idle", async () => {
    const { eventually, page, press, shows, type } = await open()
    await type("Length of a task", 100)
    await press("Send a burst")
    await shows({ completed: "9" })
    await eventually(
      async () =>
        await page
          .locator("[data-lane^=worker]")
          .evaluateAll((lanes) =>
            lanes.map((lane) =>
              [...lane.querySelectorAll("rect:not([rx])")].slice(1).map((rect) => rect.getAttribute("fill"))
            )
          )
    ).toContainEqual(["url(#starting)", "#dbe4f0"])
  })

  it.each([1200, 340])("moves no control at width %i when the queue is unbounded and grows", async (width) => {
    const { choose, eventually, page, press, shows } = await open(width)
    const places = () =>
      page
        .locator(".controls :is(input, select)")
        .evaluateAll((all) => all.map((control) => control.getBoundingClientRect().top + scrollY))
    const before = await places()
    await choose("Queue", "Unbounded")
    await shows({ problem: expect.stringMatching(/^This pool can never reach maxSize 4/) })
    await press("Pause")
    await press("Send a burst")
    await eventually(() => page.locator("#timeline").textContent()).toContain("+2 more")
    expect(await places()).toEqual(before)
    expect(await page.locator("#problem").getAttribute("class")).toBe("warning")
  })

  it("links to the manual, whose own links work", async () => {
    const { page } = await open()
    await page.getByRole("link", { name: "Manual" }).click()
    await page.getByRole("link", { name: "Guide", exact: true }).click()
    await page.getByRole("heading", { name: "Make the pool" }).waitFor()
  })

  it("raises an adaptive limit under load", async () => {
    const { choose, eventually, page, shows, type } = await open()
    await type("Core size", 1)
    await choose("Growth", "Adaptive")
    await shows({ limit: "1" })
    await type("Length of a task", 200)
    await type("Tasks a second", 20)
    await eventually(async () => Number(await page.locator("#limit").textContent())).toBeGreaterThan(1)
  })

  it("says what is wrong with a setting, and keeps the pool that it has", async () => {
    const { choose, shows, type } = await open()
    await type("Core size", 6)
    await shows({ problem: expect.stringContaining("coreSize (6) must not be above maxSize (4)") })
    await type("Maximum", 99)
    await shows({ problem: expect.stringMatching(/^Maximum: .*8/), limit: "4", state: "Running" })
    await type("Maximum", 7)
    await shows({ problem: "", limit: "7" })
    await choose("Queue", "Unbounded")
    await shows({ problem: expect.stringContaining(`growth: "eager"`) })
  })

  it("fits a narrow screen, and has a label on every control", async () => {
    const { page } = await open(340)
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(340)
    const labels = await page.locator("input, select").evaluateAll((all) => all.map(({ labels }) => labels.length))
    expect(labels).toEqual(Array(9).fill(1))
  })

  it("keeps the timeline in sight of every control on a narrow screen", async () => {
    const { page } = await open(340)
    for (const control of await page.locator("input, select").all()) {
      await control.evaluate((element) => element.scrollIntoView({ behavior: "instant" }))
      const [own, timeline] = [await control.boundingBox(), await page.locator("#timeline").boundingBox()]
      expect([timeline.y >= 0, own.y >= timeline.y + timeline.height, own.y + own.height <= 800]).toEqual([
        true,
        true,
        true
      ])
    }
  })
})
