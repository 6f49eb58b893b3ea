/**
 * Draws the last seconds of a recording, with the present at the right edge.
 */
import type { Executor } from "effect-executor"
import { box, cross, laneHeight, laneLabel, text, tick, track } from "../../timeline/shapes.ts"
import type { Recording } from "./recording.ts"

const [labelWidth, rightMargin, groupGap] = [66, 14, 10]
const pixelsPerMilli = 0.08
/** An unbounded queue has more places than the page has room. */
const mostPlaces = 10
const [absent, idle] = ["#f8fafc", "#dbe4f0"]

const numbered = (name: string, count: number): Array<string> =>
  Array.from({ length: count }, (_, i) => `${name} ${i + 1}`)

const highest = (name: string, used: ReadonlyArray<{ readonly lane: string }>): number =>
  used.reduce((most, { lane }) => (lane.startsWith(name) ? Math.max(most, Number(lane.split(" ")[1])) : most), 0)

export const drawTimeline = (recording: Recording, stats: Executor.Stats, now: number, width: number): string => {
  const right = width - rightMargin
  const start = now - (right - labelWidth) / pixelsPerMilli
  const xOf = (time: number): number => right - (now - Math.max(start, Math.min(now, time))) * pixelsPerMilli
  const spans = recording.spans.filter((span) => recording.endOf(span) > start)
  const lives = recording.lives.filter(({ to }) => to > start)

  const drawLane = (lane: string, y: number): Array<string> => [
    laneLabel(y, lane),
    track(labelWidth, y, right - labelWidth, lane.startsWith("worker") ? absent : undefined),
    ...lives.filter((life) => life.lane === lane).map(({ from, to }) => track(xOf(from), y, xOf(to) - xOf(from), idle)),
    ...spans
      .filter((span) => span.lane === lane)
      .map((span) => ({ span, x: xOf(span.from), length: xOf(recording.endOf(span)) - xOf(span.from) }))
      .filter(({ length }) => length > 4)
      .map(({ length, span, x }) => box(span, x, y, length)),
    ...(lane === "rejected" ? recording.rejections : [])
      .filter(({ time }) => time > start)
      .map(({ count, time }) => cross(xOf(time), y, count === 1 ? "×" : `×${count}`))
  ]

  const capacity = Number.isFinite(stats.queueCapacity) ? stats.queueCapacity : 1
  const places = Math.max(capacity, highest("queue", spans))
  const groups = [
    numbered("worker", Math.max(stats.maxSize, highest("worker", lives))),
    numbered("queue", Math.min(places, mostPlaces)),
    ["caller", "rejected"]
  ]
  const parts: Array<string> = []
  let y = 0
  for (const lanes of groups.filter((lanes) => lanes.length > 0)) {
    for (const lane of lanes) {
      parts.push(`<g data-lane="${lane}">${drawLane(lane, y).join("")}</g>`)
      y += laneHeight
    }
    if (lanes.at(-1) === `queue ${mostPlaces}` && places > mostPlaces) {
      parts.push(text(labelWidth, y + 15, `Places not drawn: ${places - mostPlaces}`, `fill="#475569"`))
      y += laneHeight
    }
    y += groupGap
  }
  for (let seconds = 0; now - seconds * 1000 > start; seconds++)
    parts.push(tick(xOf(now - seconds * 1000), y - groupGap + 2, seconds === 0 ? "now" : `−${seconds} s`))
  return `<svg width="${width}" height="${y + 8}" font-size="12" aria-hidden="true">${parts.join("")}</svg>`
}
