import { figure } from "./report.ts"

export interface Bar {
  readonly title: string
  readonly peer: string
  /** Above 1 is ahead of the peer. */
  readonly ratio: number
}

export const escape = (text: string): string => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)

/** A bar for each row, from parity, on a logarithmic scale: half as fast is as far left as twice is right. */
export const chart = (bars: ReadonlyArray<Bar>): string => {
  const [left, width, top, pitch] = [380, 430, 60, 42]
  const powers = bars.map(({ ratio }) => Math.log2(ratio))
  const [low, high] = [Math.floor(Math.min(-1, ...powers) - 0.4), Math.ceil(Math.max(1, ...powers) + 0.4)]
  const x = (power: number): number => Math.round(left + ((power - low) / (high - low)) * width)
  const bottom = top + bars.length * pitch
  const grid = Array.from({ length: high - low + 1 }, (_, i) => low + i).map(
    (power) =>
      `<path d="M${x(power)} ${top - 8}V${bottom}" stroke="${power === 0 ? "#334155" : "#e2e8f0"}"/>` +
      `<text x="${x(power)}" y="${bottom + 18}" text-anchor="middle" fill="#64748b">${figure(2 ** power)}×</text>`
  )
  const shapes = bars.map(({ peer, ratio, title }, i) => {
    const [y, end, isAhead] = [top + i * pitch, x(powers[i]), ratio >= 1]
    return (
      `<text x="16" y="${y + 12}" font-weight="bold">${escape(title)}</text>` +
      `<text x="16" y="${y + 27}" font-size="11" fill="#64748b">against ${escape(peer)}</text>` +
      `<rect x="${Math.min(end, x(0))}" y="${y + 2}" width="${Math.max(1, Math.abs(end - x(0)))}" height="24" fill="${isAhead ? "#2563eb" : "#ea580c"}"/>` +
      `<text x="${end + (isAhead ? 6 : -6)}" y="${y + 19}" text-anchor="${isAhead ? "start" : "end"}">${ratio.toFixed(2)}×</text>`
    )
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 840 ${bottom + 34}" font-family="sans-serif" font-size="13" fill="#0f172a">`,
    `<rect width="100%" height="100%" fill="#fff"/>`,
    `<text x="16" y="30" font-size="16" font-weight="bold">Against the best peer (right is better)</text>`,
    ...grid,
    ...shapes,
    "</svg>\n"
  ].join("\n")
}
