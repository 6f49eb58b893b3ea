/** Which worker: ids count from 1 and are never reused, and the name is `<pool>-<id>` unless `spawn` gives one. */
export interface WorkerInfo {
  readonly id: number
  readonly name: string
}
