/**
 * The files of ours that generated code imports. The build keeps them, and this one, where they are in the source.
 */
import { extname, join } from "node:path"

const near = (path: string): string => join(import.meta.dirname, path + extname(import.meta.filename))

export const plainWorkerPath = near("../worker/plain")

export const viteRunnerPath = near("viteRunner")
