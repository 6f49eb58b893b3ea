import { escape } from "./chart.ts"
import { figure } from "./report.ts"

export interface Panel {
  readonly title: string
  /** On a logarithmic scale, from the first to the last. A line is left out where it is beyond them. */
  readonly ticks: ReadonlyArray<number>
  /** For each series, a value for each second. */
  readonly lines: ReadonlyArray<ReadonlyArray<number>>
}

export interface LineChart {
  readonly series: ReadonlyArray<{ readonly label: string; readonly colour: string }>
  /** The names of equal stretches of time. */
  readonly phases: ReadonlyArray<string>
  readonly panels: ReadonlyArray<Panel>
}

const [left, width, top, height, pitch] = [64, 752, 96, 130, 176]

const text = (x: number, y: number, content: string, attributes = ""): string =>
  `<text x="${x}" y="${y}" ${attributes}>${escape(content)}</text>`

const muted = (anchor: string): string => `text-anchor="${anchor}" font-size="11" fill="#64748b"`

const draw = ({ lines, ticks, title }: Panel, at: number, series: LineChart["series"]): Array<string> => {
  const [low, high] = [ticks[0], ticks.at(-1)!]
  const y = (value: number): number => Math.round(at + height * (1 - Math.log(value / low) / Math.log(high / low)))
  const path = (values: ReadonlyArray<number>): string => {
    const isShown = (second: number): boolean => values[second] >= low && values[second] <= high
    const x = (second: number): number => Math.round(left + (width * (second + 0.5)) / values.length)
    return values.map((value, i) => (isShown(i) ? `${isShown(i - 1) ? "L" : "M"}${x(i)} ${y(value)}h0` : "")).join("")
  }
  return [
    text(16, at - 14, title, 'font-weight="bold"'),
    ...ticks.map(
      (tick) =>
        `<path d="M${left} ${y(tick)}h${width}" stroke="#e2e8f0"/>` +
        text(left - 8, y(tick) + 4, figure(tick), muted("end"))
    ),
    ...lines.map(
      (values, i) =>
        `<path d="${path(values)}" fill="none" stroke="${series[i].colour}" stroke-width="2.5" stroke-linecap="round"/>`
    )
  ]
}

/** Panels above one another, on one axis of seconds. */
export const lineChart = ({ panels, phases, series }: LineChart): string => {
  const bottom = top + (panels.length - 1) * pitch + height
  const seconds = panels[0].lines[0].length
  const edge = (phase: number): number => Math.round(left + (width * phase) / phases.length)
  let next = left
  const legend = series.map(({ colour, label }) => {
    const x = next
    next += 56 + 6.5 * label.length
    return `<path d="M${x} 22h20" stroke="${colour}" stroke-width="3"/>${text(x + 26, 26, label)}`
  })
  const stretches = phases.map(
    (name, i) =>
      `<rect x="${edge(i)}" y="42" width="${edge(i + 1) - edge(i)}" height="${bottom - 42}" fill="${i % 2 ? "#f1f5f9" : "none"}"/>` +
      text(edge(i + 0.5), 60, name, 'text-anchor="middle" fill="#334155"') +
      text(edge(i + 1), bottom + 18, `${(seconds * (i + 1)) / phases.length} s`, muted("middle"))
  )
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 840 ${bottom + 32}" font-family="sans-serif" font-size="13" fill="#0f172a">`,
    `<rect width="100%" height="100%" fill="#fff"/>`,
    ...legend,
    ...stretches,
    ...panels.flatMap((panel, i) => draw(panel, top + i * pitch, series)),
    "</svg>\n"
  ].join("\n")
}
