/**
 * The pieces of a timeline, as SVG. The picture in the docs and the playground are both made of them.
 */
import type { Span } from "./spans.ts"

export const laneHeight = 21

const colours = ["#2563eb", "#0d9488", "#7c3aed", "#b45309", "#db2777", "#4d7c0f"]

export const text = (x: number, y: number, content: string, style = ""): string =>
  `<text x="${x}" y="${y}" ${style}>${content.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)}</text>`

/** The background of the lane whose top is at `y`. */
export const track = (x: number, y: number, width: number, fill = "#f1f5f9"): string =>
  `<rect x="${x}" y="${y + 1}" width="${width}" height="${laneHeight - 2}" fill="${fill}"/>`

export const laneLabel = (y: number, name: string): string => text(0, y + 15, name, `fill="#475569"`)

export const tick = (x: number, y: number, label: string): string =>
  text(x, y + 12, label, `text-anchor="middle" font-size="10" fill="#64748b"`)

export const cross = (x: number, y: number, content: string): string =>
  text(x, y + 15, content, `text-anchor="middle" font-weight="bold" fill="#dc2626" font-size="11"`)

/** A span, with its task's number where that fits. */
export const box = (
  { isDropped, kind, task }: Pick<Span, "isDropped" | "kind" | "task">,
  x: number,
  y: number,
  width: number
): string => {
  if (width <= 2) return isDropped ? cross(x, y, `×${task}`) : ""
  const colour = colours[(task - 1) % colours.length]
  const isRunning = kind === "running"
  const frame = `<rect x="${x + 1}" y="${y + 2}" width="${width - 2}" height="${laneHeight - 4}" rx="3" stroke="${colour}" fill="${isRunning ? colour : "#fff"}"/>`
  const fits = width >= 8 * `${task}`.length + (isDropped ? 16 : 4)
  if (isDropped)
    return frame + (fits ? text(x + 5, y + 15, `${task}`, `fill="${colour}"`) : "") + cross(x + width - 7, y, "×")
  const style = `text-anchor="middle" fill="${isRunning ? "#fff" : colour}"`
  return frame + (fits ? text(x + width / 2, y + 15, `${task}`, style) : "")
}
