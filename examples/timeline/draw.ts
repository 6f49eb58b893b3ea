import type { Executor } from "effect-executor"

export interface Panel {
  readonly title: string
  readonly caption: string
  readonly events: ReadonlyArray<Executor.Event>
}

interface Span {
  readonly task: number
  readonly lane: string
  readonly from: number
  to: number
  kind: "running" | "waiting"
  isDropped: boolean
}

/** Each event ends its task's last span, and may begin the next. */
const spansOf = (events: Panel["events"]): Array<Span> => {
  const spans: Array<Span> = []
  for (const event of events) {
    if (!("task" in event)) continue
    const { task, time } = event
    const last = spans.findLast((span) => span.task === task)
    if (last) Object.assign(last, { to: time, isDropped: event._tag === "TaskRejected" })
    const begin = (lane: string, kind: Span["kind"]): unknown =>
      spans.push({ task, lane, kind, from: time, to: Infinity, isDropped: false })
    const isFree = (lane: string): boolean => !spans.some((span) => span.lane === lane && span.to > time)
    if (event._tag === "TaskSubmitted") begin("caller", "waiting")
    if (event._tag === "TaskQueued") begin(spans.map((_, i) => `queue ${i + 1}`).find(isFree)!, "waiting")
    if (event._tag === "TaskStarted") begin(event.worker?.name ?? "caller", "running")
  }
  return spans.filter(({ from, isDropped, to }) => to > from || isDropped)
}

const [panelWidth, labelWidth, laneHeight, scale, lastMillis] = [450, 70, 21, 1.1, 320]
const colours = ["#2563eb", "#0d9488", "#7c3aed", "#b45309", "#db2777", "#4d7c0f"]

const text = (x: number, y: number, content: string, style = ""): string =>
  `<text x="${x}" y="${y}" ${style}>${content.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)}</text>`

const shape = ({ from, isDropped, kind, task, to }: Omit<Span, "lane">, left: number, y: number): string => {
  const [x, width, colour] = [
    Math.round(left + from * scale),
    Math.round((to - from) * scale),
    colours[(task - 1) % colours.length]
  ]
  const isRunning = kind === "running"
  const box = `<rect x="${x + 1}" y="${y + 2}" width="${width - 2}" height="${laneHeight - 4}" rx="3" stroke="${colour}" fill="${isRunning ? colour : "#fff"}"/>`
  const label = text(x + width / 2, y + 15, `${task}`, `text-anchor="middle" fill="${isRunning ? "#fff" : colour}"`)
  if (!isDropped) return box + label
  const cross = (at: number, content: string): string =>
    text(at, y + 15, content, `text-anchor="middle" font-weight="bold" fill="#dc2626" font-size="11"`)
  return width === 0
    ? cross(x, `×${task}`)
    : box + text(x + 5, y + 15, `${task}`, `fill="${colour}"`) + cross(x + width - 7, "×")
}

const panel = ({ caption, events, title }: Panel): { height: number; body: string } => {
  const spans = spansOf(events)
  const lanes = [...new Set(["caller", ...spans.map(({ lane }) => lane).sort()])]
  const bottom = 36 + lanes.length * laneHeight
  const parts = [text(0, 12, title, `font-weight="bold" font-size="14"`), text(0, 28, caption, `fill="#475569"`)]
  for (const [i, lane] of lanes.entries()) {
    const y = 36 + i * laneHeight
    parts.push(
      `<rect x="${labelWidth}" y="${y + 1}" width="${Math.round(lastMillis * scale)}" height="${laneHeight - 2}" fill="#f1f5f9"/>`
    )
    parts.push(
      text(0, y + 15, lane, `fill="#475569"`),
      ...spans.filter((span) => span.lane === lane).map((span) => shape(span, labelWidth, y))
    )
  }
  for (const millis of [0, 100, 200, 300]) {
    parts.push(
      text(
        Math.round(labelWidth + millis * scale),
        bottom + 12,
        `${millis} ms`,
        `text-anchor="middle" font-size="10" fill="#64748b"`
      )
    )
  }
  return { height: bottom + 34, body: parts.join("\n") }
}

/** Two panels a row, each with a lane for the caller, each place in the queue and each worker. */
export const draw = (heading: string, panels: ReadonlyArray<Panel>): string => {
  const key = (x: number, kind: Span["kind"], label: string): string =>
    shape({ task: 1, from: 0, to: 26, kind, isDropped: false }, x, 36) + text(x + 34, 51, label)
  const parts = [
    text(16, 26, heading, `font-weight="bold" font-size="16"`),
    key(16, "running", "running"),
    key(116, "waiting", "waiting")
  ]
  parts.push(text(218, 51, "×", `font-weight="bold" fill="#dc2626"`), text(232, 51, "rejected"))
  let top = 76
  for (let i = 0; i < panels.length; i += 2) {
    const row = panels.slice(i, i + 2).map(panel)
    parts.push(
      ...row.map(({ body }, column) => `<g transform="translate(${16 + column * panelWidth} ${top})">\n${body}\n</g>`)
    )
    top += Math.max(...row.map(({ height }) => height))
  }
  const frame = `viewBox="0 0 ${2 * panelWidth + 8} ${top}" font-family="sans-serif" font-size="12" fill="#0f172a"`
  return `<svg xmlns="http://www.w3.org/2000/svg" ${frame}>\n<rect width="100%" height="100%" fill="#fff"/>\n${parts.join("\n")}\n</svg>\n`
}
