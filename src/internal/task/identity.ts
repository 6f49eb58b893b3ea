/**
 * Which set, and which task, a caller means.
 *
 * A worker makes its sets afresh, by importing their module, and one module may make several of the same tasks with
 * different layers. Their `id`s tell those apart. Without one there is only the place in the source that makes each,
 * which a bundler rewrites, so places are numbered in the order in which they are reached. A worker refuses wherever
 * that would be a guess: if one place makes several sets, as a loop does, or if it has not as many places as the parent.
 */
import * as Effect from "effect/Effect"
import type { SetIdentity } from "../channel/protocol.ts"
import { fingerprintOf, fingerprintOfSchema } from "../codec/fingerprint.ts"
import { bundlerAdvice, workerUrlKey } from "../runtime/bundlers.ts"
import type { Definition, SetContents, TaskSetDefinition } from "./task.ts"

/** Its stack is formatted only if it is ever read. */
export const here = (): Error => {
  const limit: unknown = Reflect.get(Error, "stackTraceLimit")
  Reflect.set(Error, "stackTraceLimit", 12)
  const error = new Error()
  Reflect.set(Error, "stackTraceLimit", limit)
  return error
}

/** The frames below the module loader, which differ by who imported the module. */
const framesOf = ({ stack }: Error): string =>
  String(stack).split(/\n(?=.*(?:[( ]node:|[( ]ext:|at async |async\*|__webpack_require__))/, 1)[0]

/** Effect is asked for the text of its own wrappers, which it may rewrite. */
const isWrapper = (text: string): boolean => {
  const body = function* (): Generator<never, void> {}
  const effects = [Effect.fn(body), Effect.fnUntraced(body), Effect.fnUntraced(body, Effect.asVoid)]
  return effects.map(String).includes(text) || /\.apply\(this,|\[native code\]/.test(text)
}

/**
 * Whether two tasks were written alike and in the same place, as those of a copied module are. The copy may have
 * another name, unless `run` is a wrapper, such as `Effect.fn` gives, whose text says nothing of the task.
 */
const looksAlike = (a: Definition, b: Definition): boolean => {
  const text = String(a.run)
  const place = isWrapper(text) ? /[^/\\(]*:\d+:\d+\)?$/gm : /:\d+:\d+\)?$/gm
  const placesOf = ({ madeAt }: Definition): string =>
    String(
      madeAt &&
        framesOf(madeAt)
          .replace(/\?[^:\n]*/g, "")
          .match(place)
    )
  return text === String(b.run) && placesOf(a) === placesOf(b)
}

/** A place in the source that makes sets of one key. */
interface Site {
  readonly stack: string
  /** The first that it made. */
  readonly set: TaskSetDefinition
  /** Whether the code that made the first is still running. A later set is taken for a reload of the module. */
  isFresh: boolean
  hasMadeSeveral: boolean
}

const sites = new Map<string, Array<Site>>()

const keyOf = (url: string, { id, tasks }: Pick<SetContents | SetIdentity, "id" | "tasks">): string =>
  JSON.stringify([url, id, ...[...tasks.keys()].sort()])

const behavesAlike = (a: SetContents, b: SetContents): boolean =>
  a.layer === b.layer &&
  a.around === b.around &&
  a.data === b.data &&
  [...a.tasks].every(([name, task]) => b.tasks.get(name) === task)

/** The same for the copies of one set, whose URLs may differ by a query. */
const lineageOf = (set: TaskSetDefinition): string => `${set.site} ${keyOf(set.url.split("?")[0], set)}`

/** Gives a set that is being made its place among its kind. */
export const identify = (contents: SetContents): TaskSetDefinition => {
  const key = keyOf(contents.url, contents)
  const known = sites.get(key) ?? []
  sites.set(key, known)
  const twin = known.find(({ set }) => behavesAlike(set, contents))
  if (twin !== undefined) return twin.set
  const stack = framesOf(here())
  const earlier = known.find((site) => site.stack === stack)
  const set = { ...contents, site: earlier?.set.site ?? known.length }
  if (earlier === undefined) {
    const site: Site = { stack, set, isFresh: true, hasMadeSeveral: false }
    known.push(site)
    // A worker loads the module once.
    if (!(Symbol.for(workerUrlKey) in globalThis)) void Promise.resolve().then(() => (site.isFresh = false))
  } else earlier.hasMadeSeveral ||= earlier.isFresh
  const lineage = lineageOf(set)
  for (const task of set.tasks.values()) task.lineages?.add(lineage)
  return set
}

/** Whether `task` is the set's own task of that name, or the same task from another copy of its module. */
export const isTaskOf = (set: TaskSetDefinition, own: Definition, task: Definition): boolean => {
  if (own.module !== undefined || task.module !== undefined) return own.module === task.module
  const isCopy = task.lineages?.has(lineageOf(set)) || looksAlike(task, own)
  return isCopy && fingerprintOf(task) === fingerprintOf(own)
}

const identities = new WeakMap<TaskSetDefinition, SetIdentity>()

export const identityOf = (set: TaskSetDefinition): SetIdentity => {
  const { data, id, site, url } = set
  const alike = sites.get(keyOf(url, set)) ?? []
  const identity = identities.get(set) ?? {
    url,
    id,
    site: alike[site]?.hasMadeSeveral ? undefined : site,
    sites: alike.length,
    tasks: new Map([...set.tasks].map(([name, task]) => [name, fingerprintOf(task)])),
    data: data && fingerprintOfSchema(data)
  }
  identities.set(set, identity)
  return identity
}

const stale = (detail: string): Error => new Error(`${detail}. Is the build out of date?`)

const notMadeOnImport =
  "importing the module does not make the TaskSet that the pool was given, so a worker cannot have it. " +
  "Make that set at the top level of a module, with that module's import.meta.url, and export it"

const cannotBeToldApart =
  "the TaskSet that the pool was given cannot be told from another of the same module and tasks. " +
  "Give each an id of its own, as in TaskSet.make(import.meta.url, tasks, { id, layer })"

/** Why none of the module's sets has the tasks that are wanted. */
const missingSet = (sets: ReadonlyArray<TaskSetDefinition>, wanted: SetIdentity): Error => {
  const [fewest] = sets
    .map((set) => [...wanted.tasks.keys()].filter((name) => !set.tasks.has(name)))
    .sort((a, b) => a.length - b.length)
  if (fewest?.length > 0) return stale(`its TaskSet lacks ${fewest.join(", ")}`)
  return wanted.id === undefined
    ? stale(`${notMadeOnImport}. The module's own set has further tasks, or an id`)
    : stale(`${notMadeOnImport}. It makes no set of these tasks with the id ${JSON.stringify(wanted.id)}`)
}

/** In a worker: the set that the parent means. `exported` is any that the module exports. Throws if there is none. */
export const findSet = (exported: TaskSetDefinition, wanted: SetIdentity): TaskSetDefinition => {
  const all = [...sites.values()].flat().map(({ set }) => set)
  // In a build the module knows itself by another URL than the parent does.
  const url = all.some((set) => set.url === wanted.url) ? wanted.url : exported.url
  const alike = sites.get(keyOf(url, wanted))
  if (alike === undefined)
    throw missingSet(
      all.filter((set) => set.url === url),
      wanted
    )
  if (wanted.site === undefined) throw new Error(cannotBeToldApart)
  const site: Site | undefined = alike[wanted.site]
  if (site === undefined) throw new Error(`${notMadeOnImport}. ${bundlerAdvice}`)
  // The parent may have gone on to make others from the module's only set, as a test does.
  if (site.hasMadeSeveral || (alike.length > 1 && alike.length !== wanted.sites)) throw new Error(cannotBeToldApart)
  const { set } = site
  const own = identityOf(set)
  const changed = [...own.tasks.keys()].filter((name) => own.tasks.get(name) !== wanted.tasks.get(name))
  if (own.data !== wanted.data) changed.push("the start-up data")
  if (changed.length > 0) throw stale(`its TaskSet has other Schemas than the pool's for ${changed.join(", ")}`)
  return set
}
