/**
 * A metric of a worker's registry, described so that the parent can make its like.
 */
import * as Context from "effect/Context"
import * as Metric from "effect/Metric"
import type { MetricSeries } from "../channel/protocol.ts"

type Metadata = Metric.Metric.Metadata<unknown, unknown>

const constructors = {
  Counter: Metric.counter,
  Gauge: Metric.gauge,
  Frequency: Metric.frequency,
  Histogram: Metric.histogram,
  Summary: Metric.summaryWithTimestamp
}

export const metricOf = ({ id, options, type }: MetricSeries): Metric.Metric<unknown, unknown> =>
  (constructors[type as Metric.Metric.Type] as (id: string, options: object) => Metric.Metric<never, unknown>)(
    id,
    options
  ) as Metric.Metric<unknown, unknown>

/** A summary keeps its window private. This one holds where the parent's registry does not have the metric yet. */
const summaryWindow = { maxAge: "10 minutes", maxSize: 1024 }

const optionsOf = ({ hooks, type }: Metadata): object => {
  const state = hooks.get(Context.empty())
  switch (type) {
    case "Counter": {
      const { count, incremental } = state as Metric.CounterState<number | bigint>
      return { bigint: typeof count === "bigint", incremental }
    }
    case "Gauge":
      return { bigint: typeof (state as Metric.GaugeState<number | bigint>).value === "bigint" }
    case "Frequency":
      return { preregisteredWords: [...(state as Metric.FrequencyState).occurrences.keys()] }
    case "Histogram":
      return { boundaries: (state as Metric.HistogramState).buckets.map(([boundary]) => boundary) }
    case "Summary":
      return { quantiles: (state as Metric.SummaryState).quantiles.map(([quantile]) => quantile), ...summaryWindow }
  }
}

/** Describes a metric that has not been updated yet. */
export const seriesOf = (metadata: Metadata): MetricSeries => {
  const { attributes, description, id, type } = metadata
  return { type, id, options: { attributes, description, ...optionsOf(metadata) } }
}
