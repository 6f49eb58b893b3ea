/**
 * The manual's rules as plain arrays and linear searches, sharing nothing with the pool. Given the same
 * script, it says exactly where each task is and how it ends.
 *
 * A task's `policy` is a list of outcomes, each tried if the one before has failed.
 */

const remove = (list, value) => void (list.includes(value) && list.splice(list.indexOf(value), 1))

/** The clock and the order of events that two pools share. */
export class World {
  now = 0
  timers = []
  later = []
  arrivals = 0
  /** Where each task's body, or its fallback, is running. */
  running = new Map()
  starts = []

  after(millis, fire) {
    const timer = { at: this.now + millis, fire }
    if (Number.isFinite(millis)) this.timers.push(timer)
    return () => remove(this.timers, timer)
  }

  get nextTimer() {
    return this.timers.toSorted((a, b) => a.at - b.at)[0]
  }

  /** Lets everything happen that needs no time. */
  settle(pools) {
    for (;;) {
      for (const pool of pools) pool.advance()
      if (this.later.length === 0) return
      this.later.shift()()
    }
  }
}

export class Pool {
  state = "running"
  isPaused = false
  size = 0
  /** The free places of each booting worker. */
  booting = []
  onWorkers = []
  /** Every admitted task without a worker, oldest first, and those of them whose key is free. */
  admitted = []
  runnable = []
  /** A fair queue's groups, in the order of their turns. */
  turns = []
  waitingForRoom = []
  delayed = []
  elsewhere = []
  keys = new Map()

  constructor(world, options) {
    Object.assign(this, { world, concurrency: 1, ...options })
  }

  get freePlaces() {
    return this.size * this.concurrency - this.onWorkers.length - this.comingPlaces
  }

  get comingPlaces() {
    return this.booting.reduce((sum, { places }) => sum + places, 0)
  }

  get eagerSize() {
    return this.growth === "eager" ? this.maxSize : Math.max(this.coreSize, 1)
  }

  isOpenTo = (task) => this.state === "running" || (this.state === "shuttingDown" && task.wasDelayed)
  isKeyBusy = (task) => task.key !== undefined && (this.keys.get(task.key) ?? task) !== task
  mayStart = (task) => !this.isPaused && !this.isKeyBusy(task)
  holdKey = (task) => task.key !== undefined && this.keys.set(task.key, task)

  /** The runnable tasks, in the order they will run. */
  inOrder() {
    const { queue, runnable, turns } = this
    if (queue === "priority") return runnable.toSorted((a, b) => b.priority - a.priority || a.arrival - b.arrival)
    if (queue !== "fair") return [...runnable]
    const round = (task) => runnable.filter(({ group }) => group === task.group).indexOf(task)
    return runnable.toSorted((a, b) => round(a) - round(b) || turns.indexOf(a.group) - turns.indexOf(b.group))
  }

  get queued() {
    return [...this.inOrder(), ...this.admitted.filter(this.isKeyBusy)]
  }

  makeRunnable(task) {
    this.holdKey(task)
    if (this.queue === "lifo" || (this.queue === "deque" && task.front)) this.runnable.unshift(task)
    else this.runnable.push(task)
    if (!this.turns.includes(task.group)) this.turns.push(task.group)
  }

  enqueue(task) {
    this.admitted.push(task)
    if (!this.isKeyBusy(task)) this.makeRunnable(task)
    return true
  }

  dequeue(task) {
    remove(this.admitted, task)
    remove(this.runnable, task)
    this.turns = this.turns.filter((group) => this.runnable.some((other) => other.group === group))
  }

  takeNext() {
    const [task] = this.inOrder()
    remove(this.turns, task.group)
    this.turns.push(task.group)
    this.dequeue(task)
    return task
  }

  /** The longest group's tasks, oldest first. */
  get flood() {
    const groups = [...Map.groupBy(this.admitted, ({ group }) => group).values()]
    return groups.toSorted((a, b) => b.length - a.length)[0] ?? []
  }

  spawn() {
    const worker = { places: this.concurrency }
    this.size++
    this.booting.push(worker)
    this.world.later.push(() => remove(this.booting, worker))
    return worker
  }

  begin(task, where) {
    task.stopExpiry?.()
    this.holdKey(task)
    task.where = where
    task.stopTimeout = this.world.after(task.timeout, () => this.end(task, "TimedOut"))
    this.world.running.set(task.id, task)
    this.world.starts.push(`${task.id} ${where}`)
  }

  start(task, booting?) {
    if (booting) booting.places--
    this.onWorkers.push(task)
    this.begin(task, this.name)
    return true
  }

  admit(task) {
    if (!this.isOpenTo(task)) return false
    const canStart = this.mayStart(task)
    task.arrival = ++this.world.arrivals
    if (canStart && this.size < this.coreSize) return this.start(task, this.spawn())
    if (canStart && this.freePlaces > 0) return this.start(task)
    if (canStart && this.comingPlaces > this.runnable.length)
      return this.start(task, this.booting.toSorted((a, b) => b.places - a.places)[0])
    const [booting] = this.booting.toSorted((a, b) => b.places - a.places)
    const isPartlyTaken = booting?.places > 0 && booting.places < this.concurrency
    if (canStart && isPartlyTaken && this.admitted.length >= this.capacity && this.runnable.length > 0)
      this.start(this.takeNext(), booting)
    if (!(canStart && this.size < this.eagerSize) && this.admitted.length < this.capacity) return this.enqueue(task)
    if (canStart && this.size < this.maxSize) return this.start(task, this.spawn())
    const isPatient = task.policy.length === 1 && /wait|callerRuns/.test(task.policy[0].name)
    const own = this.admitted.filter(({ group }) => group === task.group).length
    if (this.queue !== "fair" || isPatient || this.waitingForRoom.includes(task) || this.flood.length <= own + 1)
      return false
    this.end(this.flood.at(-1), "Discarded")
    return this.enqueue(task)
  }

  submit(task) {
    task.pool = this
    if (task.delay === undefined || this.state !== "running") return this.arrive(task)
    task.wasDelayed = true
    this.delayed.push(task)
    task.stopDelay = this.world.after(task.delay, () => (remove(this.delayed, task), this.arrive(task)))
    this.release(task)
  }

  arrive(task) {
    task.expiresAt ??= this.world.now + task.maxWait
    this.watchExpiry(task)
    task.policy ??= this.policy
    task.step = 0
    if (this.admit(task)) this.release(task)
    else this.decide(task)
  }

  watchExpiry(task) {
    task.stopExpiry = this.world.after(task.expiresAt - this.world.now, () => this.end(task, "Expired"))
  }

  /** The task's submitter goes on. */
  release(task, failure?) {
    if (task.isReleased) return
    task.isReleased = true
    task.submissionFailure = failure
    if (task.onReleased) this.world.later.push(task.onReleased)
  }

  leaveRoom(task) {
    if (!this.waitingForRoom.includes(task)) return
    remove(this.waitingForRoom, task)
    this.wakeFirstFor(task.key)
    task.stopWaiting?.()
    task.stopWaiting = task.isItsTurn = undefined
  }

  outcomeFailed(task, error) {
    this.leaveRoom(task)
    if (++task.step < task.policy.length) return this.decide(task)
    this.end(task, error)
  }

  decide(task) {
    const { limit, name, timeout } = task.policy[task.step]
    if (name === "discard") return this.drop(task)
    if (!this.isOpenTo(task)) return this.outcomeFailed(task, "ShutDown")
    if (name === "abort" || name === "fail") return this.outcomeFailed(task, name === "fail" ? "Busy" : "Saturated")
    if (this.world.now >= task.expiresAt) return this.end(task, "Expired")
    if (this.admit(task)) return (this.leaveRoom(task), this.release(task))
    if (name === "discardOldest") return this.evictFor(task)
    if (name === "grow") {
      const maxSize = Math.max(this.maxSize, this.size) + 1
      if (maxSize > limit || !this.mayStart(task)) return this.outcomeFailed(task, "Saturated")
      this.maxSize = maxSize
      return (this.admit(task), this.release(task))
    }
    const isItsTurn = {
      wait: () => false,
      callerRuns: () => !task.wasDelayed && this.mayStart(task),
      fallback: () => !this.isKeyBusy(task),
      forward: () => !this.isKeyBusy(task)
    }[name]
    if (!isItsTurn()) {
      if (!this.waitingForRoom.includes(task)) this.waitingForRoom.push(task)
      task.isItsTurn = isItsTurn
      task.stopWaiting ??= this.world.after(timeout, () => this.outcomeFailed(task, "Saturated"))
      return
    }
    this.leaveRoom(task)
    this.elsewhere.push(task)
    if (name === "forward") this.forward(task)
    else this.begin(task, name === "fallback" ? "fallback" : "caller")
  }

  drop(task) {
    const error = this.isOpenTo(task) ? "Discarded" : "ShutDown"
    // A drop that the user chose is not reported to `onUncaught`.
    task.wasChosen = error === "Discarded" && !task.wasDelayed
    if (!task.wasDelayed) this.release(task)
    this.end(task, error)
  }

  evictFor(task) {
    const leastUrgent = this.admitted.toSorted((a, b) => a.priority - b.priority)[0]
    const victim =
      this.queue === "fair"
        ? this.flood[0]
        : this.queue === "priority"
          ? leastUrgent?.priority <= task.priority && leastUrgent
          : this.admitted[0]
    this.drop(victim || task)
    if (!victim) return
    this.enqueue(task)
    this.release(task)
  }

  forward(task) {
    const { expiresAt, front, group, id, key, priority, timeout } = task
    task.stopExpiry?.()
    this.holdKey(task)
    const inner = (task.inner = { expiresAt, front, group, id, key, priority, timeout })
    inner.onEnded = () => inner.submissionFailure === undefined && this.end(task, inner.result)
    inner.onReleased = () => {
      if (task.result !== undefined) return
      if (inner.submissionFailure === undefined && inner.where && inner.result) return inner.onEnded()
      if (inner.submissionFailure === undefined) return this.release(task)
      task.inner = undefined
      remove(this.elsewhere, task)
      this.releaseKey(task)
      this.watchExpiry(task)
      this.outcomeFailed(task, inner.submissionFailure)
    }
    this.overflow.submit(inner)
  }

  releaseKey(task) {
    if (task.key === undefined || this.keys.get(task.key) !== task) return
    this.keys.delete(task.key)
    const next = this.admitted.find(({ key }) => key === task.key)
    if (next) this.makeRunnable(next)
    else this.wakeFirstFor(task.key)
  }

  wakeFirstFor(key) {
    this.wake(this.waitingForRoom.filter((task) => key !== undefined && task.key === key).slice(0, 1))
  }

  wake(tasks) {
    for (const task of tasks) this.world.later.push(() => task.isItsTurn?.() && this.decide(task))
  }

  hasStarted = (task) => (task.inner ?? task).where !== undefined

  /** Ends a task, wherever it is. */
  end(task, result) {
    if (task.result !== undefined) return false
    task.result = result
    if (task.inner) this.overflow.end(task.inner, result)
    for (const stop of [task.stopDelay, task.stopExpiry, task.stopTimeout]) stop?.()
    if (this.world.running.get(task.id) === task) this.world.running.delete(task.id)
    if (this.onWorkers.includes(task) && this.size > this.maxSize) this.size--
    for (const list of [this.onWorkers, this.delayed, this.elsewhere]) remove(list, task)
    this.leaveRoom(task)
    this.dequeue(task)
    this.releaseKey(task)
    this.release(task, this.hasStarted(task) ? undefined : result)
    if (task.onEnded) this.world.later.push(task.onEnded)
    return true
  }

  advance() {
    for (;;) {
      while (!this.isPaused && this.runnable.length > 0 && this.freePlaces > 0) {
        this.start(this.takeNext())
      }
      while (!this.isPaused && this.size < this.eagerSize && this.comingPlaces < this.runnable.length) this.spawn()
      const next = this.waitingForRoom.find((task) => this.admit(task))
      if (next === undefined) return
      this.leaveRoom(next)
      this.release(next)
    }
  }

  configure(changes) {
    Object.assign(this, changes)
    this.size = Math.min(this.size, Math.max(this.maxSize, this.onWorkers.length))
  }

  resume() {
    this.isPaused = false
    this.wake(this.waitingForRoom)
  }

  shutdown(state) {
    this.state = state
    this.isPaused = false
    for (const task of this.waitingForRoom.filter(({ wasDelayed }) => !wasDelayed)) {
      this.leaveRoom(task)
      this.world.later.push(() => task.result === undefined && this.decide(task))
    }
    for (const task of this.elsewhere.filter((task) => !task.isReleased && !this.hasStarted(task)))
      this.end(task, "ShutDown")
    if (state !== "stopping") return
    const owned = this.elsewhere.filter((task) => task.isReleased)
    const all = [...this.admitted, ...this.waitingForRoom, ...this.delayed, ...owned, ...this.onWorkers]
    for (const task of all) this.end(task, this.hasStarted(task) ? "Cancelled" : "ShutDown")
  }
}
