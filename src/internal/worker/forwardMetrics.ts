import * as Context from "effect/Context"
import type * as Metric from "effect/Metric"
import { type MetricUpdates, type MetricSeries, ToParent } from "../channel/protocol.ts"
import { seriesOf } from "../task/metricSeries.ts"
import { CurrentRun } from "../task/task.ts"
import type { Frames } from "./frames.ts"

type Metadata = Metric.Metric.Metadata<unknown, unknown>

const mostUpdates = 1024

/** A worker's registry. It keeps its own figures, and passes each update on to the parent's. */
export class ForwardingRegistry extends Map<string, Metadata> {
  private readonly frames: Frames
  /** The number by which the parent knows each series. */
  private readonly numbers = new Map<string, number>()
  private declared: Array<MetricUpdates[0][number]> = []
  private updates: Array<MetricUpdates[1][number]> = []
  /** The task that made those updates. */
  private ticket = 0

  constructor(frames: Frames) {
    super()
    this.frames = frames
  }

  /** A metric goes on to use the very object that it has put here, so that is where its hooks are replaced. */
  override set(key: string, metadata: Metadata): this {
    const given = { ...metadata }
    const { hooks } = given
    let series: number | undefined
    const forwarding = (isModification: boolean) => (input: unknown, context: Context.Context<never>) => {
      series ??= this.numberOf(key, seriesOf(given))
      hooks[isModification ? "modify" : "update"](input, context)
      this.add([series, isModification, input], Context.get(context, CurrentRun)?.ticket ?? 0)
    }
    return super.set(
      key,
      Object.assign(metadata, { hooks: { ...hooks, update: forwarding(false), modify: forwarding(true) } })
    )
  }

  readonly flush = (): void => {
    if (this.updates.length === 0) return
    const { declared, updates } = this
    this.declared = []
    this.updates = []
    this.frames.report(ToParent.Metrics, this.ticket, (): MetricUpdates => [declared, updates])
  }

  private numberOf(key: string, series: MetricSeries): number {
    if (!this.numbers.has(key)) {
      this.declared.push([this.numbers.size, series])
      this.numbers.set(key, this.numbers.size)
    }
    return this.numbers.get(key)!
  }

  private add(update: MetricUpdates[1][number], ticket: number): void {
    if (ticket !== this.ticket || this.updates.length >= mostUpdates) this.flush()
    this.ticket = ticket
    if (this.updates.length === 0) queueMicrotask(this.flush)
    this.updates.push(update)
  }
}
