/**
 * Compresses and checksums a folder on threads: `npm start -- [DIR] [--out OUT]`. The pool is in pool.ts, and
 * what its threads run in gzip.ts.
 */
import { enableCompileCache } from "node:module"

// Loading is a good part of a short job. The cache helps only what is imported after it, and threads find it here.
const { directory } = enableCompileCache()
if (directory !== undefined) process.env.NODE_COMPILE_CACHE = directory

await import("./command.ts")
