/**
 * What must hold whenever every side is asleep until a timer. A later event often makes up for a lost wake-up, so that
 * it shows only as a delay. Here it shows at once. Only calm weather is judged: a worker that dies excuses a wait.
 */
import * as Effect from "effect/Effect"

/** A timer's millisecond, a doze, and the steps between. */
const slack = 4

const checkWaiting = ({ facts, options, world }, entry) => {
  const { delay = 0, maxWait = options.pool.maxWait } = entry.options
  const isCommitted = entry.bytes.length === 0 || entry.hooks.length > 0
  if (entry.isCancelled && entry.way === "run" && !isCommitted) return "has been cancelled, and still waits"
  // A wait begins at admission, which a parent that is stopped puts off.
  if (isCommitted || facts.hasBeenHeldUp) return undefined
  if (world.now() > entry.askedAt + delay + maxWait + slack) return "still waits after its maxWait"
}

/** A `timeout` counts from when the parent hears of the start. It hears at the end of the spells that it was in then. */
const heardAt = (busySpells, { at }) =>
  busySpells.reduce((heard, { end, millis }) => (end > heard && end - millis < heard + slack ? end : heard), at)

const checkRunning = ({ busySpells, facts, world }, entry, start) => {
  if (start.at < entry.askedAt + entry.options.delay - 0.01) return "started before its delay had passed"
  if (start.on === entry.plan.caller) return undefined
  if (entry.handle && !entry.isKnownToHaveStarted) return "has started, and its handle does not say so"
  const isLate = world.now() > heardAt(busySpells, start) + entry.options.timeout + slack
  if (isLate && entry.way !== "batch" && !facts.hasBeenHeldUp) return "still runs after its timeout"
  if (facts.isHalted || (entry.isCancelled && entry.way === "run")) return "has been cancelled, and still runs"
}

const checkPlaces = ({ entries, executor, facts, options, world }, running: number) => {
  const { active, concurrency, poolSize, queued } = Effect.runSync(executor.stats)
  const { maxMemory, maxTasks } = options.workers
  const isBooting = world.scheduler.workers.some(({ locals }) => !locals.isReady)
  if (isBooting || options.hooks.length > 0) return
  if (active !== running) world.fail(`${active} tasks are active, and ${running} are running`)
  const isHeldBack = facts.isPaused || facts.hasSealedWorkers || options.pool.growth === "adaptive"
  if (isHeldBack || maxMemory || maxTasks || entries.some(({ options }) => options.key !== undefined)) return
  if (queued > 0 && running < poolSize * concurrency) world.fail("a task is queued beside a free place")
}

const checkHold = ({ entries, facts, world }) => {
  const isWaitedOn = ({ exit, way }) => exit === undefined && way !== "broadcast"
  if (entries.some(isWaitedOn) && !facts.isShutDown && !world.scheduler.parent.isHeld)
    world.fail("the program could end while a task is open")
}

export const checkLull = (world) => {
  const { isCalm, script } = world
  if (!isCalm || script?.executor === undefined) return
  const { stopParent, suspend } = world.scheduler.weather
  script.facts.hasBeenHeldUp = stopParent + suspend > 0
  const [open, ended] = [new Map(), new Set()]
  for (const line of world.read()) {
    if (line.event === "start") open.set(`${line.id} ${line.on}`, line)
    if (line.event === "end" && open.delete(`${line.id} ${line.on}`)) ended.add(line.id)
  }
  const running = [...open.values()]
  for (const entry of script.entries) {
    if (entry.exit !== undefined || entry.way === "broadcast") continue
    const start = running.find(({ id }) => id === entry.plan.id)
    // A batch gives its outcomes together, and a stream's follows its last element.
    const mayWait = entry.way === "batch" || entry.way === "stream" || script.options.hooks.includes("afterExecute")
    const fault = start
      ? checkRunning(script, entry, start)
      : ended.has(entry.plan.id)
        ? !mayWait && "has ended, and its caller has not heard"
        : !mayWait && checkWaiting(script, entry)
    if (fault) world.fail(`task ${entry.plan.id} ${fault}`)
  }
  if (script.options.workers.allowExitOnIdle) checkHold(script)
  checkPlaces(script, running.filter(({ on }) => on !== "parent").length)
}
