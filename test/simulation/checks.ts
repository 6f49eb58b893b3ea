/**
 * What must hold of any script. Races leave no one right answer, so each outcome needs a reason in what the script did.
 * What a task did is read from the journal, which the pool knows nothing of.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { streamWindow } from "../../src/internal/task/outlet.ts"

const wordFor = (exit) => {
  if (Exit.isSuccess(exit)) return "succeeded"
  if (Cause.hasInterruptsOnly(exit.cause)) return "interrupted"
  const error = Cause.squash(exit.cause)
  if (Cause.hasDies(exit.cause)) return `died of ${error.stack ?? error}`
  return error === "Planned" || error.cause?.message === "Planned" ? "failed" : (error.reason?._tag ?? String(error))
}

const rejections = ["Saturated", "ShutDown", "Discarded", "Expired"]

const linesOf = (journal, { plan }, event) => journal.filter((line) => line.id === plan.id && line.event === event)

const hasDeadline = ({ options }, entry) =>
  (entry.options.maxWait ?? options.pool.maxWait ?? options.pool.shed) !== undefined ||
  (entry.way === "batch" && entry.options.timeout !== undefined)

const isExplained = ({ facts, options, world }, entry, word) =>
  ({
    succeeded: entry.plan.act !== "fail" && !entry.isShutDown,
    failed: entry.plan.act === "fail" && !entry.isShutDown,
    interrupted: entry.isCancelled,
    Cancelled: entry.isCancelled || facts.isHalted,
    TimedOut: entry.options.timeout !== undefined,
    Saturated: entry.way !== "broadcast" && options.capacity < Infinity && options.policy === "abort",
    Discarded: entry.way !== "broadcast" && (facts.hasDrained || options.policy === "discardOldest"),
    Expired: entry.way !== "broadcast" && hasDeadline({ options }, entry),
    ShutDown: facts.isShutDown,
    WorkerDied: !world.isCalm,
    WorkerStartFailed: !world.isCalm
  })[word]

/** As a task's caller hears of its end. */
export const checkOutcome = (script, entry, exit) => {
  const { options, world } = script
  const { id } = entry.plan
  const word = (entry.word = wordFor(exit))
  world.note(`  ${id} ${word}`)
  if (entry.exit !== undefined) world.fail(`task ${id} had a second outcome`)
  entry.exit = exit
  script.facts.hasLateOutcomes ||= Effect.runSync(script.executor.stats).state === "terminated"
  if (!isExplained(script, entry, word)) world.fail(`task ${id} had an outcome with no reason: ${word}`)
  // One that will not stop is left to run only beside others, and an interrupted `join` leaves its task alone.
  const mayRunOn = (options.workers.concurrency > 1 && !world.isCalm) || (entry.handle && word === "interrupted")
  if (!mayRunOn && world.isRunning?.(id)) world.fail(`task ${id} was still running when its caller heard: ${word}`)
}

/** Only a simulation can know that no worker is between its claim of a task and that task's first line. */
export const checkRefusalToWithdraw = (script, entry) => {
  const { world } = script
  if (!world.canRecallAll?.() || entry.exit !== undefined || entry.bytes.length === 0) return
  if (hasDeadline(script, entry) || linesOf(world.read(), entry, "start").length > 0) return
  entry.wasKept = true
}

/** After each step. */
export const checkBounds = ({ facts, options, world }, { active, poolSize, queued }) => {
  const places = facts.largestMax * options.workers.concurrency
  if (poolSize > facts.largestMax) world.fail(`${poolSize} workers are more than maxSize`)
  // What a worker had not started goes back to the queue, even if that is full.
  if (queued > options.capacity + places) world.fail(`${queued} queued tasks are more than the queue holds`)
  if (world.isCalm && active > places) world.fail(`${active} active tasks are more than there are places`)
}

const checkTask = (script, entry, journal, fail) => {
  const { bytes, elements, exit, hooks, plan, size, word } = entry
  const starts = linesOf(journal, entry, "start").length
  if (starts > 1) fail(`started ${starts} times`)
  if (exit === undefined) fail("had no outcome")
  if (starts === 0 && (word === "succeeded" || word === "failed")) fail(`${word} without starting`)
  if (entry.isTakenBack || rejections.includes(word)) {
    if (starts > 0) fail(`started, although it was given back: ${word}`)
    if (bytes.length !== size) fail(`lost its bytes, although it was given back: ${word}`)
  }
  if (word === "WorkerStartFailed" && starts > 0) fail("started on a worker that could not")
  if (entry.wasKept && (starts > 0 || word === "Cancelled")) fail("could not be withdrawn, although it had not started")
  if (elements?.some(({ id, size }, index) => id !== plan.id || size !== index)) fail("gave the wrong elements")
  if (word === "succeeded") {
    const expected = elements ? plan.count : [plan.id, plan.text.length + size, plan.resultSize]
    const actual = elements?.length ?? [exit.value.id, exit.value.size, exit.value.bytes.length]
    if (String(actual) !== String(expected)) fail(`gave ${actual} instead of ${expected}`)
  }
  // Each hook runs once, neither runs beside the other, and what the first began the second can end.
  const all = script.options.hooks.flatMap((name) => [name, "done"]).join()
  const ranOnWorker = linesOf(journal, entry, "start").some(({ on }) => on !== plan.caller)
  const mayBeCutShort = script.facts.isHalted && !script.world.isCalm
  const isPaired = hooks.join() === all || (!ranOnWorker && ["", "afterExecute,done"].includes(hooks.join()))
  if (!isPaired && !mayBeCutShort) fail(`had the hooks ${hooks.join(", ")}`)
}

const checkBroadcast = (script, entry, journal, fail) => {
  const workers = linesOf(journal, entry, "start").map(({ on }) => on)
  const words = entry.exits.map(wordFor)
  if (new Set(workers).size < workers.length) fail("ran twice on one worker")
  for (const own of linesOf(journal, entry, "start")) {
    const before = journal.slice(0, journal.indexOf(own)).filter(({ on }) => on === own.on)
    // A worker that was still booting gives its first places to whoever comes.
    const wasReady =
      before.length > 0 && journal.indexOf(before[0]) < journal.indexOf(linesOf(journal, entry, "asked")[0])
    // With several places, a task may come to its first line ahead of one that was claimed before it.
    const isOvertaken = wasReady && before.some(({ id }) => id > own.id)
    if (isOvertaken && script.options.workers.concurrency === 1) fail("ran after a task that was submitted later")
  }
  if (words.length < workers.length) fail("left out a worker that ran it")
  if (words.filter((word) => word === "succeeded").length > workers.length) fail("succeeded without starting")
  for (const word of words) if (!isExplained(script, entry, word)) fail(`had an outcome with no reason: ${word}`)
}

/** Walks the journal in order. A task on a worker that died has no end, and is left out of what runs at once. */
const checkJournal = ({ entries, options, world }, journal) => {
  const { concurrency, maxTasks = Infinity } = options.workers
  const ended = new Set(journal.filter(({ event }) => event === "end").map(({ id, on }) => `${id} ${on}`))
  const [workers, keys, ahead] = [new Map(), new Map(), new Map()]
  let resumedUpTo = 0
  for (const { event, id, on } of journal) {
    if (event === "resume") resumedUpTo = id
    if (event === "element" || event === "read") ahead.set(id, (ahead.get(id) ?? 0) + (event === "read" ? -1 : 1))
    // One more is made before the task finds that there is no room for it.
    if (event === "element" && ahead.get(id) > streamWindow + 1) world.fail(`stream ${id} ran ahead of its reader`)
    if (event !== "start" && event !== "end") continue
    const entry = entries[id]
    const worker = workers.get(on) ?? workers.set(on, { running: 0, started: 0 }).get(on)
    const key = keys.get(entry.options.key) ?? { running: 0, last: -1 }
    if (entry.options.key !== undefined) keys.set(entry.options.key, key)
    const change = event === "end" ? -1 : ended.has(`${id} ${on}`) ? 1 : 0
    worker.running += change
    key.running += change
    if (event === "end") continue
    if (entry.isPaused && id >= resumedUpTo) world.fail(`task ${id} started while the pool was paused`)
    if (key.running > 1) world.fail(`task ${id} ran beside another of its key`)
    // These two are admitted some time after they are asked for.
    if (entry.options.delay === undefined && entry.way !== "stream") {
      // Under `callerRuns` a task that waits for its key is not admitted, and whose fiber runs first goes first.
      const firstLater = options.policy === "callerRuns" ? (entry.firstAfterAdmission ?? Infinity) : id + 1
      if (key.last >= firstLater) world.fail(`task ${id} started after a later one of its key`)
      key.last = Math.max(key.last, id)
    }
    if (on === entry.plan.caller) continue
    if (worker.running > concurrency) world.fail(`task ${id} was one more than its worker's concurrency`)
    if (!entry.isMoved && ++worker.started > maxTasks) world.fail(`task ${id} was one more than its worker's maxTasks`)
  }
}

/** The events end with the pool, and a call may still be refused after that. */
const checkCounts = ({ events, facts, world }, stats) => {
  const count = (tag) => events.filter(({ _tag }) => _tag === tag).length
  const endings = new Map(events.filter(({ _tag }) => _tag === "TaskSubmitted").map(({ task }) => [task, 0]))
  const diverted = new Set(events.filter(({ _tag }) => _tag === "TaskRejected").map(({ task }) => task))
  for (const { _tag, task } of events)
    // A task that its caller runs has been counted as rejected.
    if (_tag === "TaskRejected" || _tag === "TaskWithdrawn" || (_tag === "TaskFinished" && !diverted.has(task)))
      endings.set(task, endings.get(task) + 1)
  for (const [task, times] of endings)
    if (times > 1 || (times === 0 && !facts.hasLateOutcomes))
      world.fail(`job ${task} ended ${times} times in the events`)
  const { active, completed, delayed, poolSize, queued, rejected, state, submitted } = stats
  const isSum = submitted === endings.size && submitted === rejected + completed + count("TaskWithdrawn")
  if ((!isSum && !facts.hasLateOutcomes) || state !== "terminated" || active + delayed + poolSize + queued !== 0)
    world.fail(`the counts are wrong at the end: ${JSON.stringify(stats)}`)
}

/** Once the pool has closed. */
export const checkEnd = (script, stats) => {
  const { entries, world } = script
  const journal = world.read()
  for (const entry of entries) {
    const fail = (what) => world.fail(`task ${entry.plan.id} ${what}`)
    if (entry.way === "broadcast") checkBroadcast(script, entry, journal, fail)
    else checkTask(script, entry, journal, fail)
  }
  checkJournal(script, journal)
  checkCounts(script, stats)
  const lost = entries.filter(
    (entry) => entry.word === "WorkerDied" && entry.bytes.length > 0 && linesOf(journal, entry, "start").length === 0
  )
  if (lost.length > (world.mostLostUnstarted?.() ?? Infinity))
    world.fail(`task ${lost[0].plan.id} failed with a worker that had not started it`)
}
