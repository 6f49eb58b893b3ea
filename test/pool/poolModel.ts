/**
 * A seeded discrete-event model of a pool in front of a service, for trying the adaptive limit on many shapes of
 * service in little time.
 */
import { AdaptiveLimit } from "../../src/internal/pool/adaptive.ts"
import { lengths, Service } from "./service.ts"

/** A busy machine, which stops the process for a share of the time that changes every second. */
const pauses = (meanMillis, random) => {
  let [from, to, second, share] = [0, 0, -1, 0]
  return (time) => {
    while (time >= to) {
      if (Math.floor(to / 1000) > second) [second, share] = [Math.floor(to / 1000), 0.1 + 0.4 * random()]
      from = to + (meanMillis * lengths.exponential(random) * (1 - share)) / share
      to = from + meanMillis * lengths.exponential(random)
    }
    return time > from ? to : time
  }
}

class Events {
  items = []

  get next() {
    return this.items[0]?.at ?? Infinity
  }

  push(event) {
    const { items } = this
    let i = items.length
    for (; i > 0 && items[(i - 1) >> 1].at > event.at; i = (i - 1) >> 1) items[i] = items[(i - 1) >> 1]
    items[i] = event
  }

  pop() {
    const { items } = this
    const [first, last] = [items[0], items.pop()]
    if (items.length === 0) return first
    let i = 0
    for (let child = 1; child < items.length; i = child, child = 2 * i + 1) {
      if (child + 1 < items.length && items[child + 1].at < items[child].at) child++
      if (items[child].at >= last.at) break
      items[i] = items[child]
    }
    items[i] = last
    return first
  }
}

/**
 * Runs the phases in turn, and gives what happened in each after its first `grace` milliseconds. A phase has
 * `millis`, `grace`, the service's `capacity`, `latency` and `fails`, and `callers` (a closed loop) or `rate` (arrivals
 * a millisecond). The options that are not the pool's are the service's.
 *
 * A task's time is fixed by the load at its start, unless `isShared`: then all progress at the pace of the moment.
 */
export const simulate = (options, phases) => {
  const {
    bootMillis = 0,
    coreSize = 1,
    isShared = false,
    maxSize = 5000,
    pauseMillis = 0,
    queueCapacity = 1024,
    tasksPerWorker = 1,
    ...settings
  } = options
  const service = new Service(settings)
  const { random } = service
  const controller = new AdaptiveLimit(coreSize, maxSize, tasksPerWorker)
  // Shared tasks end at an amount of progress, and the others at a time.
  const [timed, shared] = [new Events(), new Events()]
  let [now, progress, queued, workers, booted] = [0, 0, 0, 0, 0]

  const afterPause = pauseMillis > 0 ? pauses(pauseMillis, random) : (time) => time

  return phases.map(({ callers = Infinity, capacity, fails, grace = 0, latency, millis, rate }) => {
    Object.assign(service, { capacity, fails, latency })
    const [from, end] = [now + grace, now + millis]
    const seen = { successes: 0, failures: 0, time: 0, limitTime: 0, highest: 0 }
    const waiting = () => (rate === undefined ? callers - service.running : queued)
    const start = () => {
      if (rate !== undefined) queued--
      const call = service.begin()
      if (isShared && call.succeeds) shared.push({ at: progress + call.unloaded, since: now, succeeded: true })
      else timed.push({ at: now + call.millis, since: now, succeeded: call.succeeds })
    }
    const finish = ({ since, succeeded }) => {
      controller.record(now, now - since, succeeded, service.running, waiting() > 0)
      service.end()
      if (now < from) return
      seen[succeeded ? "successes" : "failures"]++
      if (succeeded) seen.time += now - since
    }
    let arrival = rate === undefined ? Infinity : now
    while (now < end) {
      const { limit } = controller
      while (waiting() > 0 && service.running < Math.min(limit, booted) * tasksPerWorker) start()
      for (; workers < limit && workers * tasksPerWorker < service.running + waiting(); workers++)
        timed.push({ at: now + bootMillis })
      const { slowness } = service
      const sharedEnd = now + Math.max(0, shared.next - progress) * slowness
      const due = Math.min(arrival, timed.next, sharedEnd, end)
      const next = due <= now ? now : afterPause(due)
      progress += (next - now) / slowness
      seen.limitTime += limit * Math.max(0, next - Math.max(now, from))
      if (next > from) seen.highest = Math.max(seen.highest, limit)
      now = next
      if (due === arrival) {
        if (queued < queueCapacity || service.running + queued < Math.min(limit, booted + 1) * tasksPerWorker) queued++
        else controller.recordRefusal(now)
        arrival += lengths.exponential(random) / rate
      } else if (due === sharedEnd) finish(shared.pop())
      else if (due === timed.next) {
        const event = timed.pop()
        if (event.since === undefined) booted++
        else finish(event)
      }
    }
    const goodput = seen.successes / (end - from)
    return {
      /** A share of the best fixed size's, or of the rate if that is lower. */
      goodput: goodput / Math.min(service.bestGoodput(maxSize), rate ?? Infinity),
      /** Over the unloaded latency. */
      latency: seen.time / seen.successes / latency,
      failures: seen.failures / (seen.failures + seen.successes),
      limit: seen.limitTime / (end - from),
      highest: seen.highest
    }
  })
}
