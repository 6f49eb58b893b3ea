/**
 * Draws the last seconds of a recording, with the present at the right edge.
 */
import type { Executor } from "effect-executor"
import { box, cross, laneHeight, laneLabel, text, tick, track } from "../../timeline/shapes.ts"
import type { Span } from "../../timeline/spans.ts"
import type { Recording } from "./recording.ts"

const [labelWidth, rightMargin, groupGap] = [66, 14, 10]
const pixelsPerMilli = 0.08
/** An unbounded queue has more places than the page has room. */
const mostPlaces = 10
const [absent, idle, starting, place] = ["#f8fafc", "#dbe4f0", "url(#starting)", "#f1f5f9"]
const stripes =
  `<pattern id="starting" width="8" height="8" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">` +
  `<rect width="8" height="8" fill="#fef3c7"/><rect width="3" height="8" fill="#fcd34d"/></pattern>`

const swatch = (width: number, content: string): string =>
  `<svg width="${width}" height="${laneHeight}" font-size="12" aria-hidden="true">${content}</svg>`

const threeTasks = (kind: Span["kind"]): string =>
  swatch(54, [1, 2, 3].map((task) => box({ task, kind, isDropped: false }, 18 * (task - 1), 0, 18)).join(""))

/** The legend, in the timeline's own shapes. It also defines the stripes that the timeline uses. */
export const swatches = {
  running: threeTasks("running"),
  waiting: threeTasks("waiting"),
  starting: swatch(24, stripes + track(0, 0, 24, starting)),
  idle: swatch(24, track(0, 0, 24, idle))
}

const numbered = (name: string, count: number): Array<string> =>
  Array.from({ length: count }, (_, i) => `${name} ${i + 1}`)

const highest = (name: string, used: ReadonlyArray<{ readonly lane: string }>): number =>
  used.reduce((most, { lane }) => (lane.startsWith(name) ? Math.max(most, Number(lane.split(" ")[1])) : most), 0)

const queueCaption = (capacity: number): string =>
  capacity === Infinity ? "no limit" : capacity === 1 ? "1 place" : `${capacity} places`

/** With more lanes than `room` has height for, the whole picture is made smaller, so that nothing around it moves. */
export const drawTimeline = (recording: Recording, stats: Executor.Stats, now: number, room: DOMRect): string => {
  const since = now - (room.width - labelWidth - rightMargin) / pixelsPerMilli
  const spans = recording.spans.filter((span) => recording.endOf(span) > since)
  const lives = recording.lives.filter(({ to }) => to > since)
  const places = Math.max(Number.isFinite(stats.queueCapacity) ? stats.queueCapacity : 2, highest("queue", spans))
  const workerLanes = numbered("worker", Math.max(stats.maxSize, highest("worker", lives)))
  const queueLanes = numbered("queue", Math.min(places, mostPlaces))
  const height = (workerLanes.length + queueLanes.length + 2) * laneHeight + 2 * groupGap + 18
  const scale = Math.min(1, room.height / height)
  const right = room.width / scale - rightMargin
  const xOf = (time: number): number =>
    labelWidth + ((Math.max(since, Math.min(now, time)) - since) / (now - since)) * (right - labelWidth)
  const stretch = (from: number, to: number, y: number, fill: string): string =>
    xOf(to) > xOf(from) ? track(xOf(from), y, xOf(to) - xOf(from), fill) : ""

  const drawLane = (lane: string, y: number): Array<string> => [
    lane.startsWith("queue") ? "" : stretch(since, now, y, lane.startsWith("worker") ? absent : place),
    ...lives
      .filter((life) => life.lane === lane)
      .map(
        ({ from, readyAt, to }) => stretch(from, Math.min(readyAt, to), y, starting) + stretch(readyAt, to, y, idle)
      ),
    ...spans
      .filter((span) => span.lane === lane)
      .map((span) => ({ span, x: xOf(span.from), length: xOf(recording.endOf(span)) - xOf(span.from) }))
      .filter(({ length }) => length > 4)
      .map(({ length, span, x }) => box(span, x, y, length)),
    ...(lane === "rejected" ? recording.rejections : [])
      .filter(({ time }) => time > since)
      .map(({ count, time }) => cross(xOf(time), y, count === 1 ? "×" : `×${count}`))
  ]

  /** The queue is one band under one name, with a row for each place. */
  const drawQueue = (y: number): Array<string> => {
    const small = `fill="#64748b" font-size="10"`
    const bandHeight = queueLanes.length * laneHeight
    const unseen = stats.queued - mostPlaces
    return [
      `<rect x="${labelWidth}" y="${y}" width="${right - labelWidth}" height="${bandHeight}" rx="4" fill="${place}"/>`,
      laneLabel(y, "queue"),
      queueLanes.length > 1 ? text(0, y + 29, queueCaption(stats.queueCapacity), small) : "",
      unseen > 0 ? text(0, y + bandHeight - 6, `+${unseen} more`, small) : ""
    ]
  }

  const parts: Array<string> = []
  let y = 0
  for (const lanes of [workerLanes, queueLanes, ["caller", "rejected"]].filter((lanes) => lanes.length > 0)) {
    if (lanes === queueLanes) parts.push(...drawQueue(y))
    for (const lane of lanes) {
      if (lanes !== queueLanes) parts.push(laneLabel(y, lane))
      parts.push(`<g data-lane="${lane}">${drawLane(lane, y).join("")}</g>`)
      y += laneHeight
    }
    y += groupGap
  }
  for (let seconds = 0; now - seconds * 1000 > since; seconds++)
    parts.push(tick(xOf(now - seconds * 1000), y - groupGap + 2, seconds === 0 ? "now" : `−${seconds} s`))
  const frame = `viewBox="0 0 ${room.width / scale} ${height}" width="${room.width}" height="${height * scale}"`
  return `<svg ${frame} font-size="12" aria-hidden="true">${parts.join("")}</svg>`
}
