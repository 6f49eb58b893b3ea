import type { Executor } from "effect-executor"
import { box, laneHeight, laneLabel, text, tick, track } from "./shapes.ts"
import { addEvent, type Span } from "./spans.ts"

export interface Panel {
  readonly title: string
  readonly caption: string
  readonly events: ReadonlyArray<Executor.Event>
}

const [panelWidth, labelWidth, scale, lastMillis] = [450, 70, 1.1, 320]

const spansOf = (events: Panel["events"]): Array<Span> => {
  const spans: Array<Span> = []
  for (const event of events) addEvent(spans, event)
  return spans.filter(({ from, isDropped, to }) => to > from || isDropped)
}

const xOf = (millis: number): number => Math.round(labelWidth + millis * scale)

const panel = ({ caption, events, title }: Panel): { height: number; body: string } => {
  const spans = spansOf(events)
  const lanes = [...new Set(["caller", ...spans.map(({ lane }) => lane).sort()])]
  const bottom = 36 + lanes.length * laneHeight
  const parts = [text(0, 12, title, `font-weight="bold" font-size="14"`), text(0, 28, caption, `fill="#475569"`)]
  for (const [i, lane] of lanes.entries()) {
    const y = 36 + i * laneHeight
    parts.push(track(labelWidth, y, Math.round(lastMillis * scale)), laneLabel(y, lane))
    for (const span of spans.filter((span) => span.lane === lane))
      parts.push(box(span, xOf(span.from), y, Math.round((span.to - span.from) * scale)))
  }
  for (const millis of [0, 100, 200, 300]) parts.push(tick(xOf(millis), bottom, `${millis} ms`))
  return { height: bottom + 34, body: parts.join("\n") }
}

/** Two panels a row, each with a lane for the caller, each place in the queue and each worker. */
export const draw = (heading: string, panels: ReadonlyArray<Panel>): string => {
  const key = (x: number, kind: Span["kind"], label: string): string =>
    box({ task: 1, kind, isDropped: false }, x, 36, 29) + text(x + 34, 51, label)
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
