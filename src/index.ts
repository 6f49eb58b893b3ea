/**
 * Java's `ThreadPoolExecutor` for Effect. `effect-executor/BullMQ` is a subpath only, so that
 * nothing here loads its optional dependencies.
 */
export { ExecutionError, InvalidOptionsError, RejectedError } from "./errors.ts"
export * as Executor from "./Executor.ts"
export * as RejectionPolicy from "./RejectionPolicy.ts"
export * as Task from "./Task.ts"
export * as TaskHandle from "./TaskHandle.ts"
export * as TaskSet from "./TaskSet.ts"
export * as Workers from "./Workers.ts"
export * as WorkQueue from "./WorkQueue.ts"
