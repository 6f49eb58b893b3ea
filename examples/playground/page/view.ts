/**
 * The page's elements, and what is written into them.
 */
import type { Executor } from "effect-executor"
import type { Recording } from "./recording.ts"
import { codeOf, hasCapacity, type Settings } from "./settings.ts"
import { drawTimeline, swatches } from "./timeline.ts"

export const byId = <T extends HTMLElement = HTMLElement>(id: string): T => document.getElementById(id) as T

/** Writing the same text again would make a screen reader repeat it. */
export const show = (id: string, content: string | number): void => {
  if (byId(id).textContent !== `${content}`) byId(id).textContent = `${content}`
}

export const showSettings = (settings: Settings): void => {
  show("code", codeOf(settings))
  byId<HTMLInputElement>("capacity").disabled = !hasCapacity(settings)
  for (const select of document.querySelectorAll("select")) show(`${select.id}-hint`, select.selectedOptions[0].title)
}

/** An error is a setting that the pool has refused. After a warning it runs as it was asked to. */
export const showProblem = (text: string, kind: "error" | "warning" = "error"): void => {
  // The page shows the pool's name and counts already.
  show("problem", text.replace(/^Executor ".*?" \(.*?\)/, "This pool"))
  byId("problem").className = kind
}

export const showLegend = (): void => {
  for (const [name, picture] of Object.entries(swatches)) byId(`${name}-swatch`).innerHTML = picture
}

const states = { running: "Running", shuttingDown: "Shutting down", stopping: "Stopping", terminated: "Terminated" }

export const showPool = (stats: Executor.Stats, recording: Recording): void => {
  const isRunning = stats.state === "running"
  show("state", isRunning && stats.paused ? "Paused" : states[stats.state])
  byId("state").className = isRunning && !stats.paused ? "is-running" : ""
  for (const count of ["poolSize", "limit", "active", "queued", "completed"] as const) show(count, stats[count])
  for (const count of ["ranByCaller", "rejected"] as const) show(count, recording[count])
  byId("rejected").className = recording.rejected > 0 ? "is-loss" : ""
  show("pause", stats.paused ? "Resume" : "Pause")
  show("shutdown", isRunning ? "Shut down" : "New pool")
  for (const button of ["burst", "pause"]) byId<HTMLButtonElement>(button).disabled = !isRunning
  // The drawing escapes its text.
  byId("timeline").innerHTML = drawTimeline(recording, stats, Date.now(), byId("timeline").getBoundingClientRect())
}
