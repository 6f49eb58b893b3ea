/**
 * A pool's Effect `Metric`s. The hot path only adds to plain numbers; an exporter reads them when it
 * takes a snapshot.
 */
import * as Context from "effect/Context"
import * as Metric from "effect/Metric"
import type { RejectedError } from "../../errors.ts"
import type { Stats, TaskOutcome } from "./observed.ts"

const boundaries = [0.0001, 0.0005, 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60]

class Histogram {
  private readonly counts = new Float64Array(boundaries.length + 1)
  private sum = 0
  private min = Number.MAX_VALUE
  private max = -Number.MAX_VALUE

  record(millis: number): void {
    const seconds = millis / 1000
    let bucket = 0
    while (bucket < boundaries.length && seconds > boundaries[bucket]) bucket++
    this.counts[bucket]++
    this.sum += seconds
    if (seconds < this.min) this.min = seconds
    if (seconds > this.max) this.max = seconds
  }

  read(): Metric.HistogramState {
    let count = 0
    const buckets = [...boundaries, Infinity].map((bound, i): [number, number] => [bound, (count += this.counts[i])])
    return { buckets, count, sum: this.sum, min: this.min, max: this.max }
  }
}

/** The figures under one `pool` label. Pools of the same name add up, and counters outlive their pool. */
export class PoolMetrics {
  readonly pools = new Set<() => Stats>()
  readonly outcomes: Record<TaskOutcome, number> = {
    succeeded: 0,
    failed: 0,
    cancelled: 0,
    timedOut: 0,
    workerFailed: 0
  }
  readonly rejections: Record<RejectedError["reason"]["_tag"], number> = {
    Saturated: 0,
    ShutDown: 0,
    Discarded: 0,
    Expired: 0
  }
  readonly queueTime = new Histogram()
  readonly runTime = new Histogram()
  workerStarts = 0
  workerDeaths = 0
}

const register = (metrics: PoolMetrics, pool: string, context: Context.Context<never>): void => {
  const expose = <State>(metric: Metric.Metric<number, State>, get: () => State): unknown =>
    Metric.registerUnsafe(metric, context, { get, update: () => {}, modify: () => {} })
  const gauge = (
    name: string,
    description: string,
    field: "poolSize" | "limit" | "active" | "queued" | "delayed"
  ): unknown =>
    expose(Metric.gauge(name, { description, attributes: { pool } }), () => ({
      value: [...metrics.pools].reduce((sum, stats) => sum + stats()[field], 0)
    }))
  const counter = (name: string, description: string, labels: Record<string, string>, read: () => number): unknown =>
    expose(Metric.counter(name, { description, incremental: true, attributes: { pool, ...labels } }), () => ({
      count: read(),
      incremental: true
    }))
  const counters = (name: string, description: string, label: string, counts: Record<string, number>): void => {
    for (const key in counts) counter(name, description, { [label]: key }, () => counts[key])
  }
  const histogram = (name: string, description: string, values: Histogram): unknown =>
    expose(Metric.histogram(name, { description, boundaries, attributes: { pool, unit: "s" } }), () => values.read())

  gauge("executor_pool_size", "Workers, those still booting included", "poolSize")
  gauge("executor_pool_limit", "The most workers that may have tasks", "limit")
  gauge("executor_active_tasks", "Tasks that have a worker", "active")
  gauge("executor_queued_tasks", "Tasks that wait in the queue", "queued")
  gauge("executor_delayed_tasks", "Tasks that are not yet due", "delayed")
  counters("executor_tasks_total", "Tasks that a worker has finished with", "outcome", metrics.outcomes)
  counters("executor_rejections_total", "Tasks that the workers never got", "reason", metrics.rejections)
  counter("executor_worker_starts_total", "Workers started", {}, () => metrics.workerStarts)
  counter("executor_worker_deaths_total", "Workers that died or failed to start", {}, () => metrics.workerDeaths)
  histogram("executor_queue_duration_seconds", "Time from admission to start", metrics.queueTime)
  histogram("executor_run_duration_seconds", "Time from start to finish", metrics.runTime)
}

const known = new WeakMap<Metric.MetricRegistry, Map<string, PoolMetrics>>()

export const metricsFor = (pool: string, context: Context.Context<never>): PoolMetrics => {
  const registry = Context.get(context, Metric.MetricRegistry)
  const byName = known.get(registry) ?? new Map<string, PoolMetrics>()
  const metrics = byName.get(pool) ?? new PoolMetrics()
  known.set(registry, byName.set(pool, metrics))
  return metrics
}

/** Throws if Effect's `Metric.registerUnsafe`, which is unstable, has changed. */
export const exposeMetrics = (pool: string, context: Context.Context<never>): void =>
  register(metricsFor(pool, context), pool, context)
